# With normal variables the mean slope is exactly the regressor's reliability: r for one
# measurement, and 2r / (1 + r) for the mean of two.
name: measurement-error
description: The attenuation of a slope by error in its regressor
seed: 1904
replications: 10000
sample_sizes: [50, 500]
dgp:
  variables:
    ability: normal()
    x: ability + normal(sd=sqrt(1 / reliability - 1))
    retest: ability + normal(sd=sqrt(1 / reliability - 1))
    average: (x + retest) / 2
    y: ability + normal()
  outcome: y ~ x
  truth: {outcome.x: 1, outcome.average: 1}
grid:
  reliability: [0.5, 0.8, 1]
estimators:
  - {name: ols, label: once}
  - {name: ols, label: twice, outcome: y ~ average}
report:
  parameters: [outcome.x, outcome.average]
  measures: [mean, sd]
