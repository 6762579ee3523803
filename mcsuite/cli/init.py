"""mcsuite init"""

import json
from pathlib import Path

import click

from ..errors import InputError
from ..output import write_file
from .shared import PATH

_STARTER = """\
# A Monte Carlo study. `mcsuite list` describes the processes and estimators, and
# `mcsuite schema` prints a JSON Schema of these keys for your editor.
name: NAME
seed: 1
replications: 1000
# To stop each cell at a Monte Carlo error instead, replace `replications` by:
# precision: {mcse: 0.005, max_replications: 20000}
sample_sizes: [2000, 5000, 20000]   # of the full sample

dgp: probit_selection               # z ~ N(mu, sigma²) is seen if gamma0 + gamma1·z + u > 0
settings:
  first: {gamma: [-2.55, 1.23], mu: 5}
grid:                               # crossed with every setting
  sigma: [2.1, 3]

estimators:
  - probit                          # on the full sample
  - truncated_probit                # on the participants
  # With a label, an estimator can appear twice:
  # - {name: truncated_probit, label: thorough, options: {search: true}}

# bootstrap: {replications: 100, draws: 100}   # the first 100 replications, 100 resamples each
report:
  tables: [convergence, estimates, performance]
  parameters: [selection.Intercept, selection.z1]
"""


@click.command()
@click.argument("file", type=PATH, default="study.yaml")
def init(file: Path) -> None:
    """Write a commented starter config, by default study.yaml."""
    if file.exists():
        raise InputError(f"{file} exists already; name another file")
    write_file(file, _STARTER.replace("NAME", json.dumps(file.stem, ensure_ascii=False)))
    click.echo(f"Wrote {file}. Run it with: mcsuite run {file}", err=True)
