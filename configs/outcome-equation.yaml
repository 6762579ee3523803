# Selection on unobservables is strong, and z2 is left out of the outcome. Only heckman sees the
# non-participants: it is the yardstick.
name: outcome-equation
description: The outcome equation from participants only, with normal and non-normal disturbances
seed: 6
replications: 1000
sample_sizes: [5000, 50000]
dgp: probit_selection
settings:
  normal: &normal {gamma: [1, 1.5, -1.5], beta: [0.5, 1], rho: 0.9}
  # The outcome's own error is skewed; the Mills ratio is still the right correction.
  skewed: {<<: *normal, errors: gamma, skewness: 1.5}
  # The outcome's error bends with the selection error; the Mills ratio is wrong.
  curved: {<<: *normal, curvature: 0.7}
estimators:
  - ols
  - {name: truncated_probit_twostep, label: twostep}
  - {name: truncated_probit_robinson, label: robinson}
  - {name: bloom_killingsworth, label: bloom}
  - heckman
report:
  parameters: [outcome.z1, outcome.Intercept, errors.mills, selection.z1]
  reference: heckman
