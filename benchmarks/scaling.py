"""How time and memory grow with rows and with stored replications."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import mcsuite
from mcsuite.study.storage.parts import to_parquet
from mcsuite.study.storage.store import Store

from .fits import SELECTION, X, Z, sample
from .paper import PAPER
from .timing import MCSUITE, peak, seconds, show

# Start-up varies by more than 200,000 rows take, so the clock starts after a first small fit.
_TIMED_FIT = """
import os, sys, time, mcsuite
selection, outcome, *paths = sys.argv[1:]
for path in paths:
    start, own = time.perf_counter(), os.times().user
    str(mcsuite.fit("heckman", path, selection=selection, outcome=outcome))
print(time.perf_counter() - start, os.times().user - own)
"""


def rows(folder: Path) -> None:
    paths = {count: folder / f"{count}.csv" for count in (2_000, 200_000, 2_000_000)}
    for count, path in paths.items():
        csv.write_csv(pa.Table.from_pandas(sample(count)[[*Z, "s", "y"]].round(6)), path)
    fit = (*MCSUITE, "fit", "heckman", "--selection", SELECTION, "--outcome", f"y ~ {X}")
    base, small, large = (
        np.median([peak(*fit, path)[1] for _ in range(5)]) for path in paths.values()
    )
    what = "Heckman from CSV, 2,000,000 over 200,000 rows"
    detail = f"{base:.0f}, {small:.0f} and {large:.0f} MB"
    show(f"{what}: memory", (large - base) / (small - base), "<= 11", detail)

    def times(count: int) -> list[float]:
        given = SELECTION, f"y ~ {X}", paths[2_000], paths[count]
        printed = subprocess.check_output([sys.executable, "-c", _TIMED_FIT, *given])
        return [float(word) for word in printed.split()]

    fewer, more = np.median([(times(200_000), times(2_000_000)) for _ in range(5)], axis=0)
    for clock, short, long in zip(("time", "user time"), fewer, more, strict=True):
        show(f"{what}: {clock}", long / short, "<= 11", f"{short:.2f} and {long:.2f} s")


def many_covariates(_: Path) -> None:
    generator = np.random.default_rng(1)
    names = [f"z{k}" for k in range(10)]
    z = generator.standard_normal((1_700_000, 10))
    data = pd.DataFrame(
        z[0.5 + z @ np.full(10, 0.4) + generator.standard_normal(len(z)) > 0], columns=names
    )
    fit = partial(mcsuite.fit, "truncated_probit", selection="~ " + " + ".join(names))
    fit(data[:5000], test_draws=1)
    for count in (100_000, 1_000_000):
        bare, tested = (seconds(partial(fit, data[:count], test_draws=draws)) for draws in (0, 199))
        show(
            f"Truncated Probit, p = 10, {count:,} rows: seconds",
            tested,
            "",
            f"{bare:.1f} s without the tests",
        )


def _stored(folder: Path, total: int) -> Path:
    """A folder of `total` replications in one cell, which repeats 5,000 real ones."""
    config = PAPER | {"sample_sizes": [2000], "settings": {"first": PAPER["settings"]["first"]}}
    size = 5000
    store = Store(
        mcsuite.run(config, out=folder / str(total), replications=size, progress=False).folder
    )
    manifest = store.manifest()
    for key, parts in store.parts().items():
        table = pa.concat_tables(part.table() for part in parts)
        for first in range(size + 1, total, size):
            moved = table.set_column(0, "replication", pa.array(range(first, first + size)))
            store.write_part(key, first, first + size - 1, to_parquet(moved))
    manifest["cells"][0]["planned"] = total
    store.write_manifest(manifest)
    return store.folder


def stored_replications(folder: Path) -> None:
    (small, _), (large, size) = (
        peak(*MCSUITE, "report", _stored(folder, n)) for n in (1_000_000, 4_000_000)
    )
    show(
        "Report: time, 4 million over 1 million replications",
        large / small,
        "~ 4",
        f"{small:.1f} and {large:.1f} s",
    )
    show("Report: peak MB for 4 million replications in one cell", size, "< 2000")
