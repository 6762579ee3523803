# With gamma = beta / sigma the hurdle model is the Tobit, so the first setting gives the test's size.
name: hurdle
description: Cragg's hurdle model against the Tobit and the two-part model
seed: 1971
replications: 2000
sample_sizes: [2000]
dgp: hurdle
settings:
  tobit: {gamma: [0.3, 1, -0.5], beta: [0.3, 1, -0.5], lower: 0}
  apart: {gamma: [0.3, 0.7, -0.2], beta: [0.3, 1, -0.5], lower: 0}
estimators: [hurdle, tobit, two_part]
report:
  tables: [overview, rejections]
  parameters: [selection.z1, outcome.z1, errors.sigma]
