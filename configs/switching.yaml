name: switching
description: Endogenous switching, where those who gain most are the likeliest to switch
seed: 1978
replications: 2000
sample_sizes: [2000]
dgp: switching
settings:
  sorting: {gamma: [0.2, 0.6, -0.8], beta0: [0, 0.5], beta1: [1, 1], sigma: [1, 1.5], rho: [-0.3, 0.6]}
estimators: [switching]
report:
  parameters: ['outcome[0].z1', 'outcome[1].z1', 'errors[0].rho', 'errors[1].rho']
