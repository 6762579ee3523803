name: treatment-probit
description: The effect of an endogenous treatment on a binary outcome
seed: 2007
replications: 1000
sample_sizes: [3000]
dgp: treatment_probit
settings:
  excluded: {gamma: [0.2, 0.6, -0.8], beta: [-0.3, 0.5], effect: 0.6, rho: 0.5}
estimators: [treatment_probit]
report:
  parameters: [outcome.treated, outcome.z1, errors.rho]
