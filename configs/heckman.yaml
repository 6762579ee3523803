# z2 moves selection but not the outcome, which is the exclusion restriction.
name: heckman
description: Heckman's two estimators against least squares, as the errors' correlation grows
seed: 1979
replications: 2000
sample_sizes: [500, 2000, 20000]
dgp: heckman
settings:
  excluded: {gamma: [0.3, 1, -0.8], beta: [0.5, 1]}
grid:
  rho: [0, 0.5, 0.9]
estimators: [ols, heckman_twostep, heckman]
report:
  tables: [overview, rejections]
  parameters: [outcome.z1, errors.rho]
  reference: heckman
  labels:
    ols: Least squares
    heckman_twostep: Two-step
    heckman: Max. likelihood
    outcome.z1: the outcome's slope
    rho_zero_lr: LR test of ρ = 0
    rho_zero_wald: Wald test of ρ = 0
    rho: {text: ρ, latex: '$\rho$'}
    errors.rho: the errors' correlation
