# The first setting of Billfeld and Kim (2016), below their smallest size.
name: small-samples
description: How often the truncated Probit has no usable maximum, from one start and from many
seed: 17
replications: 2000
sample_sizes: [200, 500, 1000, 2000]
dgp: probit_selection
settings:
  first: {gamma: [-2.55, 1.23], mu: 5, sigma: 2.1}
estimators:
  - probit
  - {name: truncated_probit, label: one_start}
  - {name: truncated_probit, label: search, options: {search: true}}
report:
  parameters: [selection.Intercept, selection.z1, population.share]
  measures: [failure_rate, median, coverage]
