# Shaped like Terza and Tsai's data: 2,530 rows, 94% selected, and about 23% of those with y = 1.
name: terza-tsai
description: The censored Probit in θ and in ρ, as ρ nears -1
seed: 2530
replications: 1000
sample_sizes: [2530]
dgp: censored_probit
settings:
  care: {gamma: [1.97, 0.5, -0.6], beta: [-0.69, 0.4]}
grid:
  rho: [-0.5, -0.8, -0.9, -0.95, -0.976, -0.99]
estimators:
  - {name: censored_probit, label: rml}
  - {name: censored_probit, label: fiml, options: {method: fiml}}
  # The arbiter: it walks along ρ, and finds an interior maximum if there is one.
  - {name: censored_probit, label: search, options: {search: true}}
report:
  parameters: [outcome.z1, errors.rho]
  measures: [failure_rate, bias, coverage]
