name: switching-probit
description: Endogenous switching with a binary outcome
seed: 2006
replications: 1000
sample_sizes: [5000]
dgp: switching
settings:
  sorting: {gamma: [0.2, 0.6, -0.8], beta0: [-0.3, 0.5], beta1: [0.2, 0.8], rho: [-0.3, 0.5], binary: true}
estimators: [switching_probit]
report:
  parameters: ['outcome[0].z1', 'outcome[1].z1', 'errors[0].rho', 'errors[1].rho']
