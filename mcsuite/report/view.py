"""Which of a study's settings and parameters are shown, and under which names."""

import math
import re
from collections.abc import Sequence

from ..analysis.study import Analysis
from ..errors import InputError, unknown
from ..models.registry import ESTIMATORS
from ..records import Record
from .document import Symbol

# The paper puts σ before μ.
_ORDER = ("selection", "outcome", "errors", "sd", "mean")


def _rank(parameter: str) -> int:
    part = re.split(r"[.\[]", parameter)[0]
    return _ORDER.index(part) if part in _ORDER else len(_ORDER)


def estimator_title(label: str) -> str:
    return (ESTIMATORS[label].title if label in ESTIMATORS else "") or label


class View:
    """`rows` are the summary's rows by setting, sample size, estimator and parameter."""

    def __init__(
        self, analysis: Analysis, settings: Sequence[str] = (), parameters: Sequence[str] = ()
    ) -> None:
        self.analysis = analysis
        self.labels, self.sizes = (
            list(analysis.names),
            sorted({cell["n"] for cell in analysis.cells}),
        )
        known = sorted(dict.fromkeys(row["parameter"] for row in analysis.summary), key=_rank)
        for kind, asked, valid in (
            ("setting", settings, analysis.settings),
            ("parameter", parameters, known),
        ):
            for name in asked:
                if name not in valid:
                    raise InputError(unknown(kind, name, valid))
        self.settings = list(settings) or analysis.settings
        self.chosen = [
            name for name in parameters or analysis.options["parameters"] if name in known
        ]
        self.parameters = self.chosen or known
        self.rows = {
            (r["setting"], r["n"], r["estimator"], r["parameter"]): r for r in analysis.summary
        }
        self._one_covariate = not any(name.endswith(".z2") for name in known)

    def series(self, setting: str, label: str, parameter: str) -> list[Record]:
        return [row for n in self.sizes if (row := self.rows.get((setting, n, label, parameter)))]

    def name(self, parameter: str) -> str:
        """The paper's symbol, for the paper's process."""
        match = re.fullmatch(r"(selection|mean|sd)\.(?:Intercept|z(\d+))", parameter)
        if not match or self.analysis.config["dgp"] != "probit_selection":
            return parameter
        if match[1] == "selection":
            return Symbol(f"γ{match[2] or 0}", rf"$\gamma_{{{match[2] or 0}}}$")
        letter, command = ("μ", "mu") if match[1] == "mean" else ("σ", "sigma")
        covariate = "z" if self._one_covariate else f"z{match[2]}"
        return Symbol(letter + covariate, rf"$\{command}_{{{covariate}}}$")

    def with_truth(self, parameter: str, truth: float) -> str:
        name = self.name(parameter)
        if math.isnan(truth):
            return name
        value = f"{truth:,.0f}" if 1e4 <= abs(truth) < 1e12 else f"{truth:.4g}"
        if isinstance(name, Symbol):
            return Symbol(f"{name} = {value}", f"{name.latex[:-1]} = {value}$")
        return f"{name} = {value}"

    def decimals(self, setting: str, parameter: str) -> int:
        """Four, unless the parameter's scale calls for more or fewer."""
        spreads = [
            row["sd"] for label in self.labels for row in self.series(setting, label, parameter)
        ]
        power = math.floor(math.log10(min((sd for sd in spreads if 0 < sd < math.inf), default=1)))
        return max(0, 2 - power) if power > 0 else max(4, 1 - power)
