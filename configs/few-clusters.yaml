# Schools of 20 pupils, of which every other is treated. With G equal clusters, the clustered t
# statistic is a multiple of Student's t with G - 2 degrees of freedom, so its size is known.
name: few-clusters
description: Ordinary, robust and clustered errors with 4 to 50 clusters
seed: 1986
replications: 4000
sample_sizes: [80, 200, 1000]
dgp:
  variables:
    school: floor((row - 1) / 20)
    treated: school %% 2
    y: sqrt(icc) * normal(by=school) + sqrt(1 - icc) * normal()
  outcome: y ~ treated
  truth: {outcome.treated: 0}
grid:
  icc: [0.1, 0.5]
estimators:
  - ols
  - {name: ols, label: robust, se: robust}
  - {name: ols, label: clustered, cluster: school}
report:
  parameters: [outcome.treated]
  measures: [rejection]
