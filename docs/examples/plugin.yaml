name: heavy-tails
seed: 1
replications: 200
sample_sizes: [100, 400]
dgp: heavy_tails
grid: {slope: [1], df: [3, 30]}
estimators:
  - ols
  - {name: quantile, label: median, options: {q: 0.5}}
report: {parameters: [outcome.x]}
