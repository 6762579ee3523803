# Billfeld and Kim (2016), section 4.3: no cohort is seen from both sides.
name: separated-cohorts
description: One cohort seen only as participants, and one only as non-participants
seed: 43
replications: 1000
sample_sizes: [10000, 50000]
dgp: cohorts
settings:
  separated:
    cohorts:
      inside: {gamma: [-2.55, 1.23], mu: 4, sigma: 2.1}
      outside: {gamma: [-2.55, 1.23], mu: 0.5, sigma: 2.3, seen: nonparticipants}
estimators:
  - {name: truncated_probit, label: own}
  - {name: truncated_probit, label: common, options: {rule: common}}
report:
  tables: [overview, rejections]
  parameters:
    - selection[outside].Intercept
    - selection[outside].z1
    - population.share
    - population.size
