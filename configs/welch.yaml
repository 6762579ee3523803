# A quarter of the rows are in the small group, whose SD is `ratio` times the other's. The pooled
# interval is too short when that group varies more, and too long when it varies less.
name: welch
description: Pooled against Welch's intervals under unequal variances
seed: 1947
replications: 10000
sample_sizes: [20, 80]
dgp:
  variables:
    small: row <= n / 4
    y: small + normal(sd=ifelse(small, ratio, 1))
  outcome: y ~ small
  truth: {outcome.small: 1}
grid:
  ratio: [0.25, 1, 4]
estimators:
  - {name: ols, label: pooled}
  - {name: ols, label: welch, options: {variances: welch}}
report:
  parameters: [outcome.small]
  measures: [coverage]
