"""Write the study that simulates from a fit."""

from pathlib import Path

import yaml

from ..errors import InputError
from ..inference.fitted import Fitted
from ..output import write_file
from ..study.config.from_fit import FittedStudy


def _as_parquet(study: FittedStudy) -> bytes:
    import pyarrow as pa
    from pyarrow import parquet

    parquet.write_table(pa.table(study.columns), sink := pa.BufferOutputStream())
    return bytes(sink.getvalue().to_pybytes())


def write_study(fitted: Fitted, path: Path, overwrite: bool) -> Path:
    study = FittedStudy(fitted)
    data = path.with_name(f"{path.stem}-data.parquet")
    for file in (path, data):
        if file.exists() and not overwrite:
            raise InputError(f"{file} exists already; name another file")
    opening = [
        "Samples from a fitted model. Each draws rows of the fit's regressors with replacement,",
        "and new errors. Change a value, a law or the sizes, or add estimators.",
        *study.caveats(),
    ]
    keys = yaml.safe_dump(
        study.config(path.stem, data.name), sort_keys=False, allow_unicode=True, width=96
    )
    if study.columns:
        write_file(data, _as_parquet(study))
    write_file(path, "".join(f"# {line}\n" for line in opening) + keys)
    return path
