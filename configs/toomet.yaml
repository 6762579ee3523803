# Toomet's synthetic design, with z1 and z2 for his x and z. Without the exclusion restriction,
# z1 alone decides the treatment.
name: toomet
description: An endogenous treatment's effect, with and without the exclusion restriction
seed: 2000
replications: 2000
sample_sizes: [2000, 50000]
dgp: treatment
settings:
  exclusion: {gamma: [-1, 1, 1], beta: [0, 1], effect: 1, rho: 0.8, sigma: 1}
  no-exclusion: {gamma: [-1, 1], beta: [0, 1], effect: 1, rho: 0.8, sigma: 1}
estimators: [ols, treatment_twostep, treatment]
report:
  parameters: [outcome.treated, outcome.z1, errors.mills, errors.rho]
  reference: treatment
  measures: [mean, sd, coverage]
