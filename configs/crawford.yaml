# The limit varies by row and keeps half of the sample, so the estimators see 250 to 5,000 rows,
# and then 50,000.
name: crawford
description: Truncated regression by instrumental variables or by maximum likelihood
seed: 1975
replications: 2000
sample_sizes: [500, 1000, 2000, 10000, 100000]
dgp: truncated_regression
settings:
  normal: &normal {beta: [0, 1, -0.5], upper: 0, limit_sd: 0.5}
  t5: {<<: *normal, errors: t, df: 5}
  skewed: {<<: *normal, errors: gamma, skewness: 1}
estimators:
  - ols
  - {name: truncated_regression_iv, label: iv}
  - {name: truncated_regression, label: ml}
report:
  parameters: [outcome.z1, errors.sigma]
  reference: ml
