"""From fits to the columns of a part, named `field` or `field:parameter`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.batch import BatchFits
from ...core.fit import Fit
from ...core.parameters import names_of
from ...core.statuses import CONVERGED
from ...numerics.jit import Array, Integers
from ..config.cells import BOOTSTRAP, FITS, SEARCH_CHECK, Fitter
from ..storage.columns import renamed

Names = tuple[str, ...]


class Recorder:
    """The columns of one estimator. Rows may be filled in any order."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._status = [CONVERGED] * rows
        self._message = [""] * rows
        self._loglik = np.full(rows, math.nan)
        # By the fit's names: the rows that have them, their estimates and their variances.
        self._blocks: dict[Names, tuple[list[int], list[Array], list[Array]]] = {}
        self._others: dict[str, Array] = {}

    def add(self, row: int, fit: Fit, remarks: Names = ()) -> None:
        self._status[row] = fit.status
        self._message[row] = " ".join((*fit.warnings, *remarks))
        self._loglik[row] = fit.loglik
        rows, estimates, variances = self._blocks.setdefault(fit.names, ([], [], []))
        rows.append(row)
        estimates.append(fit.estimates)
        variances.append(fit.covariance.diagonal().copy())
        for test in fit.tests:
            self._column(f"p:{test.name}")[row] = test.p
        if fit.residual_df < math.inf:
            self._column("df")[row] = fit.residual_df
        for name, stated in fit.stated.items():
            for kind, value in stated._asdict().items():
                if value is not None:
                    self._column(f"{kind}:{name}")[row] = value
        if fit.checks is not None:
            self._column("warned")[row] = bool(fit.warnings)
            for check in fit.checks:
                self._column(f"extra:fails {check.name}")[row] = not check.passed
        for name, value in fit.extras.items():
            self._column(f"extra:{name}")[row] = value

    def add_batch(self, rows: Integers, fits: BatchFits) -> None:
        """Record a batch's fits. `rows` are those of all the batch's samples, fitted or not."""
        fitted = rows[fits.places]
        if not fitted.size:
            return
        self._loglik[fitted] = fits.logliks
        for test, p_values in fits.p_values.items():
            self._column(f"p:{test}")[fitted] = p_values
        if fits.residual_df is not None:
            self._column("df")[fitted] = fits.residual_df
        self._fill(names_of(fits.parameters), fitted, fits.estimates, fits.variances)
        for place, (status, message) in fits.remarks.items():
            self._status[rows[place]] = status
            self._message[rows[place]] = message

    def add_bootstrap(self, row: int, names: Names, resampled: Array, draws: int) -> None:
        self._column("bootstrap_failed")[row] = draws - len(resampled)
        if len(resampled) > 1:
            for name, sd in zip(names, resampled.std(axis=0, ddof=1), strict=True):
                self._column(f"bootstrap_sd:{name}")[row] = sd

    def add_search(self, row: int, gain: float) -> None:
        """Record by how much the search has raised the fit's log-likelihood."""
        self._column("search_gain")[row] = gain

    def _column(self, name: str) -> Array:
        if name not in self._others:
            self._others[name] = np.full(self._rows, math.nan)
        return self._others[name]

    def _fill(self, names: Names, rows: Any, estimates: Any, variances: Any) -> None:
        for name, values, se in zip(
            names, np.transpose(estimates), np.sqrt(variances).T, strict=True
        ):
            self._column(f"estimate:{name}")[rows] = values
            self._column(f"se:{name}")[rows] = se

    @property
    def statuses(self) -> dict[str, Any]:
        """The columns that every output has, for `Doubts`."""
        return {"status": self._status, "message": self._message}

    def outputs(self, stored_names: Mapping[str, str]) -> dict[str, dict[str, Any]]:
        """Give the columns of each kind of output."""
        for names, block in self._blocks.items():
            self._fill(names, *block)
        outputs: dict[str, dict[str, Any]] = {
            FITS: self.statuses | {"loglik": self._loglik},
            BOOTSTRAP: self.statuses,
            SEARCH_CHECK: self.statuses,
        }
        for name, values in renamed(self._others, list(stored_names.items())).items():
            kind = name.partition("_")[0]
            outputs[kind if kind in (BOOTSTRAP, SEARCH_CHECK) else FITS][name] = values
        return outputs


def columns_of(fitter: Fitter, fit: Fit, replication: int) -> dict[str, Any]:
    """Give one fit as it would be stored."""
    recorder = Recorder(1)
    recorder.add(0, fit)
    return {"replication": np.array([replication]), **recorder.outputs(fitter.stored_names)[FITS]}
