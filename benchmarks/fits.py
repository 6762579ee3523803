"""Single fits on 200,000 rows in memory, against gretl, statsmodels and SciPy."""

import re
import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mcsuite

from . import peers
from .timing import paired, show, timed

ROWS = 200_000
Z = [f"z{k}" for k in range(1, 11)]
SELECTION = "s ~ " + " + ".join(Z)
X = " + ".join(Z[:8])


def sample(rows: int) -> pd.DataFrame:
    generator = np.random.default_rng(1)
    z = generator.standard_normal((rows, len(Z)))
    u, own = generator.standard_normal((2, rows))
    selected = 0.4 + z @ np.linspace(-0.4, 0.5, 10) + u > 0
    y = 0.2 + z[:, :8] @ np.linspace(0.4, -0.3, 8) + 0.5 * u + np.sqrt(0.75) * own
    data = pd.DataFrame(z, columns=Z).assign(s=selected * 1, y=np.where(selected, y, np.nan))
    return data.assign(b=(y > 0) * 1, censored=np.maximum(y, 0), switched=y * (1 + selected))


def _gretl(folder: Path, model: str) -> tuple[float, float]:
    """The seconds of the estimation alone, by gretl's own clock, and its log-likelihood."""
    script = folder / "script.inp"
    script.write_text(
        f'open "{folder / "data.csv"}" --quiet\nset omp_num_threads 1\n'
        f"set stopwatch\n{model} --quiet\n"
        'printf "RESULT %.6f %.6f\\n", $stopwatch, $lnl\n'
    )
    output = subprocess.check_output(["gretlcli", "-b", script], text=True, cwd=folder)
    found = re.search(r"RESULT ([\d.]+) ([-\d.]+)", output)
    assert found, output
    return float(found[1]), float(found[2])


def _race(
    what: str, target: str, peer: Callable[[], float], ours: Callable[[], mcsuite.FitResult]
) -> None:
    assert ours().converged
    ratio, other, own = paired(peer, timed(ours), 3)
    show(what, ratio, target, f"{own:.3f} and {other:.2f} s")


def _switching_by_scipy(data: pd.DataFrame) -> float:
    """From the Probit and least squares. Returns the log-likelihood."""
    z = peers.with_ones(*data[Z].to_numpy().T)
    selected = data["s"].to_numpy() == 1
    regimes = [
        (z[own], z[own, :9], data["switched"].to_numpy()[own]) for own in (~selected, selected)
    ]
    start = [peers.minimise(peers.probit_loss, np.zeros(11), z, selected, gtol=1e-2).x]
    start += [np.append(peers.least_squares_start(x, y), 0) for _, x, y in regimes]
    return -peers.minimise(peers.switching_loss, np.concatenate(start), regimes, gtol=1e-2).fun


def switching(_: Path) -> None:
    data = sample(ROWS)
    fit = partial(mcsuite.fit, "switching", data, selection=SELECTION, outcome=f"switched ~ {X}")
    assert abs(_switching_by_scipy(data) - fit().loglik) < 1e-3
    theirs = timed(partial(_switching_by_scipy, data))
    _race("Switching, one start: speed over SciPy", ">= 20", theirs, partial(fit, search=False))
    _race("Switching, search over both ρ: speed over SciPy", "", theirs, fit)


def large_fits(folder: Path) -> None:
    data = sample(ROWS)
    fit = partial(mcsuite.fit, data=data, selection=SELECTION)
    try:
        from statsmodels.api import Probit, add_constant
    except ImportError:
        print("statsmodels is not installed, so the Probit's comparison is left out.")
    else:
        design = add_constant(data[Z])
        theirs = timed(lambda: Probit(data["s"], design).fit(disp=0).bse)
        _race("Probit: speed over statsmodels", ">= 5", theirs, partial(fit, "probit"))
    if not shutil.which("gretlcli"):
        print("gretl is not installed, so the comparisons with heckit and biprobit are left out.")
        return
    data.to_csv(folder / "data.csv", index=False, na_rep="NA")
    x = " ".join(Z[:8])
    z = " ".join(Z)
    heckit = f"heckit y const {x} ; s const {z}"
    biprobit = f"biprobit b s const {x} ; const {z}"
    heckman = partial(fit, "heckman", outcome=f"y ~ {X}")
    censored = partial(fit, "censored_probit", outcome=f"b ~ {X}")
    tobit = partial(mcsuite.fit, "tobit", data, outcome=f"censored ~ {X}", lower=0)
    assert abs(_gretl(folder, heckit)[1] - heckman().loglik) < 1e-3
    assert abs(_gretl(folder, f"tobit censored const {x}")[1] - tobit().loglik) < 1e-3
    for what, target, model, ours in (
        ("Tobit: speed over gretl", ">= 10", f"tobit censored const {x}", tobit),
        ("Heckman, one start: speed over gretl", ">= 5", heckit, partial(heckman, search=False)),
        ("Heckman, search over ρ: speed over gretl", ">= 6", heckit, heckman),
        (
            "Censored Probit, one start: speed over gretl's biprobit",
            ">= 3",
            biprobit,
            partial(censored, search=False),
        ),
        ("Censored Probit, search over ρ: speed over gretl's biprobit", ">= 3", biprobit, censored),
    ):
        _race(what, target, lambda model=model: _gretl(folder, model)[0], ours)


def checks(folder: Path) -> None:
    """What the checks of assumptions add to a fit of a million rows."""
    data = sample(1_000_000)
    both = {"selection": SELECTION, "outcome": f"y ~ {X}"}
    for name, keys in {
        "ols": {"outcome": f"censored ~ {X}"},
        "probit": {"selection": SELECTION},
        "tobit": {"outcome": f"censored ~ {X}", "lower": 0},
        "heckman": both,
        "heckman_twostep": both,
    }.items():
        with_checks, without = (
            partial(mcsuite.fit, name, data, checks=c, **keys) for c in (True, False)
        )
        with_checks()
        show(
            f"{name}: with its checks / without",
            paired(timed(with_checks), timed(without))[0],
            "≤ 1.5",
        )


def margins(folder: Path) -> None:
    generator = np.random.default_rng(1)
    for rows in (8000, 50_000):
        data = pd.DataFrame(
            {"a": generator.normal(size=rows), "f": generator.integers(200, size=rows)}
        )
        data["y"] = np.maximum(data["a"] + generator.normal(size=rows), 0)
        for name, model, kind in (
            ("ols", {"outcome": "y ~ a + C(f)"}, None),
            ("probit", {"selection": "I(y > 0) ~ a + C(f)"}, None),
            ("tobit", {"outcome": "y ~ a + C(f)", "lower": 0}, "expected"),
        ):
            fit = partial(mcsuite.fit, name, data, **model)
            ratio, own, _ = paired(timed(partial(fit().margins, kind)), timed(fit), 3)
            what = f"Margins of 200 levels over the fit: {name}, {rows:,} rows"
            show(what, ratio, "<= 3", f"{own:.2f} s")
