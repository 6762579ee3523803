# Both errors have mean 0, variance 1 and correlation 0.6. With `instrument` 0, z moves nothing,
# so there is no exclusion restriction and the correction rests on normality alone.
name: heckman-errors
description: Heckman's estimators under t and χ² errors, with and without an exclusion restriction
seed: 1979
replications: 2000
sample_sizes: [1000]
dgp:
  variables:
    x: normal()
    z: normal()
    u: error
    s: a + x + instrument * z + u > 0
    y: 1 + x + 0.6 * u + 0.8 * error
  calibrate:
    a: mean(s) = 0.5
  keep: s
  selection: s ~ x + z
  outcome: y ~ x
  truth: {outcome.Intercept: 1, outcome.x: 1}
settings:
  normal: {error: normal()}
  t: {error: student_t(5) * sqrt(3 / 5)}
  chi-squared: {error: (chi_squared(2) - 2) / 2}
grid:
  instrument: [1, 0]
estimators: [ols, heckman_twostep, heckman]
report:
  parameters: [outcome.x]
