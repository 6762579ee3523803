name: selection-t
description: Heckman's model with t errors, against the estimators that assume less or more
seed: 2012
replications: 1000
sample_sizes: [3000]
dgp: heckman_t
settings:
  heavy: {gamma: [0.3, 1, -0.8], beta: [0.5, 1], rho: 0.5, df: 4}
estimators: [heckman, heckman_robinson, heckman_t]
report:
  parameters: [outcome.z1, errors.rho, errors.df]
  reference: heckman_t
