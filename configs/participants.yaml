name: participants
description: The three estimators for participants, under normal and other covariates
seed: 13
replications: 1000
sample_sizes: [5000, 20000]
dgp: probit_selection
settings:
  normal: &mild {gamma: [0.5, 0.6]}
  skewed: {<<: *mild, covariates: gamma, skewness: 1}
  binary: {<<: *mild, covariates: binary}
  # The paper's first setting: a rule so sharp that the weights 1/p have no variance.
  sharp: {gamma: [-2.55, 1.23], mu: 5, sigma: 2.1}
estimators:
  - truncated_probit
  - calibrated_probit
  - {name: reference_probit, options: {reference_size: 2000}}
report:
  parameters: [selection.Intercept, selection.z1]
  measures: [bias, sd, coverage]
