# One outcome is censored, truncated, selected or shifted by a treatment. Each setting but the
# first breaks one assumption, mildly.
name: warnings
description: How often fits are warned of, and whether the others' intervals cover
seed: 1975
replications: 1000
sample_sizes: [2000]
dgp:
  variables:
    x: normal()
    z: normal()
    u: normal()
    selected: 0.3 + 0.7 * x + curve * x^2 + instrument * z + u > 0
    skewed: (chi_squared(16) - 16) / sqrt(32)
    heavy: student_t(8) / sqrt(8 / 6)
    e: ifelse(law == 1, skewed, ifelse(law == 2, heavy, normal()))
    y: x + exp(spread * x) * e
    censored: pmin(y, 0)
    linked: x + exp(spread * x) * (0.5 * u + sqrt(0.75) * e)
    seen: ifelse(selected, linked, NA)
  truth: {outcome.x: 1}
settings:
  sound: {law: 0, spread: 0, instrument: 1, curve: 0}
  skewed: {law: 1, spread: 0, instrument: 1, curve: 0}
  heavy tails: {law: 2, spread: 0, instrument: 1, curve: 0}
  varying σ: {law: 0, spread: 0.1, instrument: 1, curve: 0}
  weak exclusion: {law: 0, spread: 0, instrument: 0.08, curve: 0}
  curved rule: {law: 0, spread: 0, instrument: 1, curve: 0.3}
estimators:
  - {name: tobit, outcome: censored ~ x, upper: 0, checks: true}
  - {name: truncated_regression, outcome: y ~ x, upper: 0, subset: y < 0, checks: true}
  - {name: heckman, selection: selected ~ x + z, outcome: seen ~ x, checks: true}
  - {name: heckman_twostep, selection: selected ~ x + z, outcome: seen ~ x, checks: true}
report:
  parameters: [outcome.x]
  measures: [coverage, warned, coverage_unwarned]
