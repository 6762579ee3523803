# The exact power is that of the noncentral t, with n - 2 degrees of freedom and the
# noncentrality effect·√(n/4).
name: t-test
description: The size and power of the two-sample t-test
seed: 1908
replications: 20000
sample_sizes: [10, 50]
dgp:
  variables:
    treated: row > n / 2
    y: effect * treated + normal()
  outcome: y ~ treated
  truth: {outcome.treated: effect}
grid:
  effect: [0, 0.5, 0.8]
common_random_numbers: true
estimators: [ols]
report:
  parameters: [outcome.treated]
  level: [0.95, 0.99]
  measures: [power]
  by: [effect, N]
