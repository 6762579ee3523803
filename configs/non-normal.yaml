# With 39 simulated samples a 5% test is exact, at a fifth of the usual cost.
name: non-normal
description: What the truncated Probit and its two tests do when the covariate is not normal
seed: 10
replications: 1000
sample_sizes: [5000, 50000]
dgp: probit_selection
settings:
  normal: &first {gamma: [-2.55, 1.23], mu: 5, sigma: 2.1}
  normal-unselected: &unselected {gamma: [10, 0], mu: 5, sigma: 2.1}
  t10: {<<: *first, covariates: t, df: 10}
  gamma: {<<: *first, covariates: gamma, skewness: 0.3}
  gamma-unselected: {<<: *unselected, covariates: gamma, skewness: 0.3}
estimators:
  - {name: truncated_probit, options: {test_draws: 39}}
report:
  tables: [overview, rejections]
  measures: [mean, median, sd, coverage]
  parameters: [population.share, selection.z1]
