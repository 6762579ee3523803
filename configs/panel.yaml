# Crawford's equation 67. Half of the persons are kept.
name: panel
description: A panel with a person effect, truncated on its first period
seed: 1967
replications: 2000
sample_sizes: [2000]
dgp: panel
settings:
  three-periods: {beta: [0, 1, -0.5], upper: 0}
estimators:
  - ols
  - truncated_regression
  - {name: truncated_system, options: {structure: panel}}
report:
  parameters: [outcome.Intercept, outcome.z1, errors.person]
