name: intervals
description: Interval regression, as the brackets of a survey question grow coarser
seed: 1983
replications: 2000
sample_sizes: [2000]
dgp: interval_regression
settings:
  eight: {beta: [0, 1, -0.5], cuts: [-2, -1.2, -0.5, 0, 0.5, 1.2, 2]}
  three: {beta: [0, 1, -0.5], cuts: [-0.7, 0.7]}
estimators: [interval_regression]
report:
  parameters: [outcome.z1, outcome.z2, errors.sigma]
  measures: [bias, sd, coverage]
