name: censoring-tests
description: The size and power of the LM, Wald and LR tests of no censoring
seed: 2008
replications: 2000
sample_sizes: [500, 2000]
dgp: censored_probit
settings:
  excluded: {gamma: [0.5, 0.6, -0.8], beta: [-0.3, 0.5]}
grid:
  rho: [0, 0.3, 0.8]
estimators:
  - {name: censored_probit, wald: [errors.theta = 0]}
report:
  tables: [rejections]
  parameters: [errors.rho]
  by: [rho, N]
