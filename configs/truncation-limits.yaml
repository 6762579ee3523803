name: truncation-limits
description: Truncated regression with a lower limit or two limits, fixed or varying by row
seed: 1973
replications: 2000
sample_sizes: [2000, 50000]
dgp: truncated_regression
settings:
  lower: {beta: [0, 1, -0.5], lower: -0.5}
  both: {beta: [0, 1, -0.5], lower: -1, upper: 1.5}
grid:
  limit_sd: [0, 0.5]
estimators: [truncated_regression]
report:
  parameters: [outcome.z1, errors.sigma]
