"""Write the study that simulates from a fit."""

from pathlib import Path

import yaml

from ..errors import InputError
from ..inference.fitted import Fitted
from ..output import write_file
from ..study.config.from_fit import Simulation


def _as_parquet(simulation: Simulation) -> bytes:
    import pyarrow as pa
    from pyarrow import parquet

    parquet.write_table(pa.table(simulation.columns), sink := pa.BufferOutputStream())
    return bytes(sink.getvalue().to_pybytes())


def write_study(fitted: Fitted, path: Path, overwrite: bool) -> Path:
    simulation, data = Simulation(fitted), path.with_name(f"{path.stem}-data.parquet")
    for file in (file for file in (path, data) if file.exists() and not overwrite):
        raise InputError(f"{file} exists already; name another file")
    opening = [
        "Samples from a fitted model. Each draws rows of the fit's regressors with replacement,",
        "and new errors. Change a value, a law or the sizes, or add estimators.",
        *simulation.caveats(),
    ]
    keys = yaml.safe_dump(
        simulation.config(path.stem, data.name), sort_keys=False, allow_unicode=True, width=96
    )
    if simulation.columns:
        write_file(data, _as_parquet(simulation))
    write_file(path, "".join(f"# {line}\n" for line in opening) + keys)
    return path
