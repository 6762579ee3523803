name: aer
description: Our Tobit beside that of R's package AER, on the same samples
seed: 1
replications: 200
sample_sizes: [500]
dgp:
  variables:
    x: normal()
    y: pmax(0.5 + x + normal(), 0)
  outcome: y ~ x
  lower: 0
  truth: {outcome.Intercept: 0.5, outcome.x: 1}
estimators: [tobit, aer_tobit]
report: {digits: 6}
