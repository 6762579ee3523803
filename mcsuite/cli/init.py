"""mcsuite init"""

import json
from pathlib import Path

import click

from ..errors import InputError
from ..output import write_file
from .shared import PATH

_STARTER = """\
# A Monte Carlo study. `mcsuite run FILE --dry-run` shows a sample, `mcsuite list` describes the
# estimators and the built-in processes, and `mcsuite schema` prints these keys for your editor.
name: NAME
seed: 1
replications: 1000
# To stop each cell at a Monte Carlo error instead, replace `replications` by:
# precision: {mcse: 0.005, max_replications: 20000}
sample_sizes: [500, 2000]           # of the full sample

dgp:                                # or the name of a built-in process, such as probit_selection
  variables:                        # each may use those above it, the setting's values, n and row
    x: normal()
    z: normal()
    u: normal()
    s: a + x + z + u > 0
    y: 1 + slope * x + rho * u + sqrt(1 - rho^2) * normal()
  calibrate:
    a: mean(s) = share              # solved for each setting
  keep: s                           # the truncated sample
  selection: s ~ x + z              # how estimators read the sample: the keys of `mcsuite fit`
  outcome: y ~ x
  truth: {outcome.Intercept: 1, outcome.x: slope}

settings:
  first: {slope: 0.5, share: 0.4}
grid:                               # crossed with every setting
  rho: [0, 0.6]

estimators:
  - ols                             # on the truncated sample
  - heckman
  # With a label an estimator can appear twice, here without the exclusion restriction:
  # - {name: heckman, label: without_z, selection: s ~ x}

# bootstrap: {replications: 100, draws: 100}   # the first 100 replications, 100 resamples each
report:
  parameters: [outcome.x]
  measures: [bias, rmse, coverage]
  # labels: {ols: Least squares, rho: {text: correlation, latex: '$\\rho$'}}
"""


@click.command()
@click.argument("file", type=PATH, default="study.yaml")
def init(file: Path) -> None:
    """Write a commented starter config, by default study.yaml."""
    if file.exists():
        raise InputError(f"{file} exists already; name another file")
    write_file(file, _STARTER.replace("NAME", json.dumps(file.stem, ensure_ascii=False)))
    click.echo(f"Wrote {file}. Run it with: mcsuite run {file}", err=True)
