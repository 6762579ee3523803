name: three-covariates
description: The truncated Probit and the recovered population, with three correlated covariates
seed: 418
replications: 1000
sample_sizes: [5000, 50000]
dgp: probit_selection
settings:
  correlated:
    gamma: [1.5, 1.2, -0.8, 0.6]
    mu: [0, 1, -1]
    cov: [[1.5, 0.4, 0.3], [0.4, 2, -0.5], [0.3, -0.5, 1]]
estimators:
  - probit
  - {name: truncated_probit, options: {nonparticipants: true}}
report:
  parameters:
    [selection.Intercept, selection.z1, selection.z2, selection.z3, population.share,
     corr.z1:z2, nonparticipants.mean.z1, nonparticipants.corr.z1:z2]
