# The Monte Carlo study of Billfeld and Kim (2016), "Truncation Bias", section 5.
name: billfeld-kim
description: Billfeld and Kim's Tables I to V, in full
seed: 20160719
replications: 20000
sample_sizes: [2000, 3000, 5000, 8000, 10000, 12000, 15000, 20000, 50000, 200000]
dgp: probit_selection
settings:
  first: {gamma: [-2.55, 1.23], mu: 5, sigma: 2.1}
  second: {gamma: [-1.55, -0.75], mu: -8, sigma: 4}
estimators: [probit, truncated_probit]
bootstrap: {replications: 200, draws: 100}   # the first 200 replications, 100 resamples each

report:
  tables: [convergence, estimates]
  parameters: [selection.Intercept, selection.z1, sd.z1, mean.z1]

published:
  source: Billfeld and Kim (2016)
  summary: published/billfeld-kim-summary.csv
  convergence: published/billfeld-kim-convergence.csv
  replications: 20000
  bootstrap_replications: 200
  tolerances:
    mean: {mcse: 4.5}
    median: {mcse: 4.5}
    # In small samples a few fits with huge standard errors move the mean.
    mean_se:
      - {relative: 0.10, mcse: 4.5}
      - {relative: 0.04, mcse: 4.5, min_n: 3000}
      - {relative: 0.015, min_n: 5000}
    # The paper does not describe its bootstrap, and methods differ in small samples.
    bootstrap_sd: {relative: 0.08, min_n: 8000}
    r: {mcse: 4.5}
    delta_r: {mcse: 4.5}
    rate: {mcse: 4.5}
