name: lee-bounds
description: Lee's bounds in an experiment whose treatment changes who is seen
seed: 2009
replications: 2000
sample_sizes: [2000]
dgp: attrition
settings:
  stays: {gamma: [0.3, 0.4], rho: 0.6}
  leaves: {gamma: [0.7, -0.4], rho: 0.6}
estimators: [ols, lee_bounds]
report:
  parameters: [outcome.treated, bounds.lower, bounds.upper, trimming.share]
  measures: [mean, bias, coverage]
