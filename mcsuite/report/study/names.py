"""What a report calls a study's estimators, parameters, factors and settings."""

import math
import re
from collections import Counter
from dataclasses import replace

from ...analysis.factors import SETTING, SIZE
from ...analysis.study import Analysis
from ...measures.measure import Measure
from ...models.registry import MODELS
from ...study.config.labels import by_kind
from ..document import Numeral, Phrase, Symbol, listed


class Names:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._labels = by_kind(analysis.options["labels"])
        self._one_covariate = not any(row["parameter"].endswith(".z2") for row in analysis.summary)
        self._uses = Counter(self._labelled("estimators", name) or name for name in analysis.names)

    def _labelled(self, kind: str, name: str, plain: str = "") -> str | None:
        label = self._labels.get(("", name), {}) | self._labels.get((kind, name), {})
        if "latex" in label:
            return Symbol(label.get("text", plain or name), label["latex"])
        return label.get("text")

    def estimator(self, label: str) -> str:
        """Name an estimator.

        Two estimators never share a name, which would merge their columns and lines.
        """
        name = self._labelled("estimators", label) or label
        return name if name == label or self._uses[name] == 1 else Phrase(name, f" ({label})")

    def estimator_title(self, label: str) -> str:
        """Name an estimator as the paper's tables head their columns."""
        if self._labelled("estimators", label) or label not in MODELS:
            return self.estimator(label)
        return MODELS[label].title or label

    def _symbol(self, parameter: str) -> Symbol | None:
        """Give the paper's symbol, if the process is the paper's."""
        match = re.fullmatch(r"(selection|mean|sd)\.(?:Intercept|z(\d+))", parameter)
        if not match or self._analysis.config["dgp"] != "probit_selection":
            return None
        if match[1] == "selection":
            return Symbol(f"γ{match[2] or 0}", rf"$\gamma_{{{match[2] or 0}}}$")
        letter, command = ("μ", "mu") if match[1] == "mean" else ("σ", "sigma")
        covariate = "z" if self._one_covariate else f"z{match[2]}"
        return Symbol(letter + covariate, rf"$\{command}_{{{covariate}}}$")

    def parameter(self, parameter: str) -> str:
        plain = self._symbol(parameter) or parameter
        return self._labelled("parameters", parameter, plain) or plain

    def titled(self, measure: Measure) -> Measure:
        """A label of no kind is for a user's own measure only: a factor may be called `sd`."""
        label = self._labelled("parameters", measure.name) if measure.reads else None
        return replace(measure, title=label) if label else measure

    def with_truth(self, parameter: str, truth: float) -> str:
        name = self.parameter(parameter)
        if math.isnan(truth):
            return name
        value = truth_text(truth)
        if isinstance(name, Symbol) and not self._labelled("parameters", parameter):
            return Symbol(f"{name} = {value}", f"{name.latex[:-1]} = {value}$")
        return Phrase(name, f" = {value}")

    def factor(self, factor: str) -> str:
        size = SIZE if "N" in self._analysis.design.grid else "N"
        plain = {SIZE: size, SETTING: "Setting"}.get(factor, factor)
        spellings = (factor, size) if factor == SIZE else (factor,)
        return next(filter(None, (self._labelled("factors", s, plain) for s in spellings)), plain)

    def level(self, factor: str, level: str) -> str:
        if factor in self._analysis.design.numbers:
            return Numeral(level) if re.fullmatch(r"[-+\d.,e]+", level) else level
        return self._labelled("settings", level) or level

    def place(self, levels: dict[str, str]) -> str:
        """Such as: skewed, rho = 0.5, N = 200."""
        return listed(
            self.level(factor, level)
            if factor == SETTING
            else Phrase(self.factor(factor), " = ", self.level(factor, level))
            for factor, level in levels.items()
        )

    def setting(self, setting: str) -> str:
        """Name a setting as `--setting` takes it, unless some part of it has a label."""
        if label := self._labelled("settings", setting):
            return label
        place = self._analysis.design.setting_place(setting)
        if any(self._labelled("factors", f) or self.level(f, v) != v for f, v in place.items()):
            return self.place({factor: level for factor, level in place.items() if level})
        return setting


def truth_text(truth: float) -> Numeral:
    if math.isnan(truth):
        return Numeral("")
    return Numeral(f"{truth:,.0f}" if 1e4 <= abs(truth) < 1e12 else f"{truth:.4g}")
