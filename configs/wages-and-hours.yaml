# Crawford's equations 64 to 66. About six in ten rows are kept.
name: wages-and-hours
description: A recursive system of wages and hours, truncated on earnings
seed: 1964
replications: 2000
sample_sizes: [3000]
dgp: wages_and_hours
settings:
  low-earners: {upper: 0.35, rho: 0.3}
estimators: [ols, truncated_system]
report:
  parameters: [outcome.z1, outcome.wage, 'outcome[1].z1', 'outcome[1].wage', 'outcome[2].z1']
