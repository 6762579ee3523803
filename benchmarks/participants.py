"""A million participants with 20 terms, against the Probit of as many rows."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mcsuite

from .timing import paired, show, timed

ROWS = 1_000_000
REFERENCE_ROWS = 100_000
Z = [f"z{k}" for k in range(1, 21)]


def fits() -> dict[str, partial[mcsuite.FitResult]]:
    generator = np.random.default_rng(1)
    right = "~ " + " + ".join(Z)
    z = generator.standard_normal((len(Z), 16 * ROWS // 10))
    selected = 0.4 + np.linspace(-0.2, 0.2, len(Z)) @ z + generator.standard_normal(z.shape[1]) > 0
    size = int(np.flatnonzero(selected)[ROWS - 1]) + 1
    everyone = pd.DataFrame(dict(zip(Z, z[:, :size], strict=True)))
    whole = everyone[:ROWS].assign(s=selected[:ROWS] * 1)
    of_participants = partial(
        mcsuite.fit, data=everyone[selected[:size]], selection=right, population_size=size
    )
    return {
        "Probit": partial(mcsuite.fit, "probit", whole, selection=f"s {right}"),
        "Calibrated": partial(
            of_participants, "calibrated_probit", population_means=everyone.mean()
        ),
        "Reference": partial(
            of_participants, "reference_probit", reference=everyone[:REFERENCE_ROWS]
        ),
    }


def million(folder: Path) -> None:
    ours = fits()
    assert all(fit().converged for fit in ours.values())
    probit = timed(ours.pop("Probit"))
    for name, fit in ours.items():
        ratio, own, other = paired(timed(fit), probit)
        show(
            f"{name} Probit: time over the Probit's", ratio, "<= 2", f"{own:.2f} and {other:.2f} s"
        )
