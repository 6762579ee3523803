# Each setting makes another of the three rules the narrowest true one.
name: cohorts
description: Two cohorts under their own selection rules, common slopes, or one common rule
seed: 42
replications: 1000
sample_sizes: [10000, 50000]
dgp: cohorts
settings:
  common:
    cohorts:
      young: &young {gamma: [-2.55, 1.23], mu: 4, sigma: 2.1, share: 0.6}
      old: {gamma: [-2.55, 1.23], mu: 3, sigma: 2.5, share: 0.4}
  common-slopes:
    cohorts:
      young: *young
      old: {gamma: [-1.5, 1.23], mu: 3, sigma: 2.5, share: 0.4}
  own:
    cohorts:
      young: *young
      old: {gamma: [-1.5, 0.9], mu: 3, sigma: 2.5, share: 0.4}
estimators:
  - {name: truncated_probit, label: own}
  - {name: truncated_probit, label: common_slopes, options: {rule: common_slopes}}
  - {name: truncated_probit, label: common, options: {rule: common}}
report:
  tables: [overview, rejections]
  parameters:
    - selection[old].Intercept
    - selection[old].z1
    - population.share
    - population[old].cohort_share
