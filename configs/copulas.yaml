# Kendall's τ is about 0.4 in every setting but the last, where the tests show their size.
name: copulas
description: Selection through a copula, fitted with the right family and with wrong ones
seed: 2003
replications: 1000
sample_sizes: [3000]
dgp: heckman_copula
settings:
  frank: &frank {gamma: [0.3, 1, -0.8], beta: [0.5, 1], copula: frank, theta: 4.2}
  clayton: {<<: *frank, copula: clayton, theta: 1.3}
  gumbel: {<<: *frank, copula: gumbel, theta: 1.7}
  joe: {<<: *frank, copula: joe, theta: 2.2}
  independent: {<<: *frank, theta: 0}
estimators:
  - heckman
  - {name: heckman_copula, label: frank}
  - {name: heckman_copula, label: clayton, options: {copula: clayton}}
  - {name: heckman_copula, label: gumbel, options: {copula: gumbel}}
  - {name: heckman_copula, label: joe, options: {copula: joe}}
report:
  tables: [overview, rejections]
  parameters: [outcome.z1, errors.tau]
