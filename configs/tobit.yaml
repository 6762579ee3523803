# Each estimator is right in the setting that bears its law's name.
name: tobit
description: The Tobit model under normal, logistic and t errors, against least squares
seed: 1958
replications: 2000
sample_sizes: [2000]
dgp: tobit
settings:
  normal: &normal {beta: [0.3, 1, -0.5], lower: 0, upper: 2.5}
  logistic: {<<: *normal, errors: logistic, sigma: 0.6}
  t: {<<: *normal, errors: t, df: 3, sigma: 0.7}
  heteroskedastic: {<<: *normal, scale: [0, 0.4]}
estimators:
  - {name: ols, sample: full}
  - {name: tobit, label: normal}
  - {name: tobit, label: logistic, options: {errors: logistic}}
  - {name: tobit, label: t, options: {errors: t}}
report:
  parameters: [outcome.z1, errors.sigma, errors.df, scale.z1]
  reference: normal
