"""The paragraph that describes a study in a paper's appendix."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ...analysis.factors import SETTING
from ...analysis.notes import search_findings
from ...dgps.registry import PROCESSES
from ...models.registry import MODELS
from ...records import Record
from ...study.config.fit_keys import REQUEST_KEYS
from ..document import Paragraph, Phrase, listed, percent
from .intervals import critical_note, definition_note, interval_note, law_note, null_note
from .view import View

_LAW_KEYS = ("errors", "covariates")
_LAW_OF_SHAPE = {"df": "t", "skewness": "gamma"}
_LACKING = {
    "estimate": "an estimate of some parameter",
    "se": "a standard error for some parameter",
    "interval": "an interval",
    "test": "a test",
    "resample": "bootstrap resamples, whose own fits failed",
}


def _and(parts: Iterable[str]) -> str:
    return listed(parts, " and ")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _spelt(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_spelt(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list) and len(value) == 1:
        return _spelt(value[0])
    if isinstance(value, list):
        return f"({', '.join(map(_spelt, value))})"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _process(view: View) -> Iterator[str]:
    manifest = view.analysis.manifest
    dgp = view.analysis.config["dgp"]
    if imported := manifest.get("imported"):
        yield f"The estimates were computed by another program and read from {imported['file']}."
    elif isinstance(dgp, str):
        yield f"We drew samples from the process {dgp}."
    else:
        steps = ["rows of a data file drawn with replacement"] if dgp.get("data") else []
        steps += [f"{name} = {text}" for name, text in dgp.get("variables", {}).items()]
        yield f"We generated each sample as follows: {'; '.join(steps)}."
        for name, goal in dgp.get("calibrate", {}).items():
            yield f"We chose {name} so that {goal}."
        if fixed := dgp.get("fixed"):
            yield f"We drew {_and(fixed)} once for each cell."
        if keep := dgp.get("keep"):
            yield f"The truncated sample kept the rows with {keep}."
        if formulas := [_spelt(dgp[key]) for key in ("selection", "outcome") if dgp.get(key)]:
            yield f"Unless an estimator states its own, the model was {_and(formulas)}."
        others = [key for key in REQUEST_KEYS if key in dgp and key not in ("selection", "outcome")]
        if others:
            keys = _and(f"{key} = {_spelt(dgp[key])}" for key in others)
            yield f"Every built-in estimator that has a use for them took {keys}."
        if truths := dgp.get("truth"):
            yield f"The true values were {_spelt(truths)[1:-1]}."


def _matters(view: View, key: str, values: Record) -> bool:
    """Say whether a value is worth stating.

    A built-in process stores a default shape for laws that the setting does not use.
    """
    dgp = view.analysis.config["dgp"]
    laws = [values[k] for k in _LAW_KEYS if k in values]
    if isinstance(dgp, str) and dgp in PROCESSES and laws and key in _LAW_OF_SHAPE:
        return _LAW_OF_SHAPE[key] in laws
    return values[key] is not None


def _values(view: View) -> Iterator[str]:
    """Describe each named setting's values, which the grid leaves alone."""
    design = view.design
    named = dict[str, Record]()
    for setting, values in view.analysis.config["settings"].items():
        particular = {
            k: v for k, v in values.items() if k not in design.grid and _matters(view, k, values)
        }
        named.setdefault(design.setting_place(setting).get(SETTING, ""), {}).update(particular)
    first = next(iter(named.values()))
    common = {k: v for k, v in first.items() if all(other.get(k) == v for other in named.values())}
    if common:
        yield f"Its parameters were {_spelt(common)[1:-1]}."
    for name, values in named.items():
        if particular := {key: value for key, value in values.items() if key not in common}:
            yield Phrase(
                "Setting ", view.names.level(SETTING, name), f" had {_spelt(particular)[1:-1]}."
            )


def _level(view: View, factor: str, level: str) -> str:
    """Name a level. A label must not hide the expression for which it stands."""
    label = view.names.level(factor, level)
    return label if label == level or factor == SETTING else Phrase(label, f" [{level}]")


def _design(view: View) -> Iterator[str]:
    analysis = view.analysis
    names = view.names
    config = view.analysis.config
    factors = [
        Phrase(
            "the setting" if factor == SETTING else names.factor(factor),
            " (",
            listed(_level(view, factor, level) for level in levels),
            ")",
        )
        for factor, levels in view.design.levels.items()
        if factor != SETTING or len(levels) > 1
    ]
    verb = "crossed" if len(factors) > 1 else "set"
    yield Phrase(
        f"The design {verb} ", _and(factors), f", in {counted(len(analysis.cells), 'cell')}."
    )
    done = [cell["replications"] for cell in analysis.cells]
    each = counted(max(done), "replication")
    if min(done) < max(done):
        each = f"{min(done):,} to {each}"
    in_all = f", {sum(done):,} in all" if len(done) > 1 else ""
    yield f"Each cell had {each}{in_all}."
    if aim := config.get("precision"):
        yield (
            f"A cell stopped once the Monte Carlo error of its {aim['measure'].replace('_', ' ')} "
            f"fell to {aim['mcse']:g}, or at {aim['max_replications']:,} replications."
        )
    if config["seed"] is not None:
        shared = ""
        if config.get("common_random_numbers"):
            shared = "; settings shared their random numbers"
        yield f"The seed was {config['seed']} (generator {analysis.manifest['streams']}){shared}."


def _estimators(view: View) -> Iterator[str]:
    def described(entry: Record) -> str:
        name = view.names.estimator(entry["label"])
        keys = {k: v for k, v in entry.items() if k not in ("name", "label", "sample", "options")}
        details = []
        if entry["name"] != name:
            details.append(entry["name"])
        model = MODELS.get(entry["name"])
        is_chosen = model and not model.is_plugin and entry["sample"] != model.inputs.study_sample
        if entry["sample"] and (is_truncated or is_chosen):
            details.append(f"{entry['sample']} sample")
        # A built-in option that is off or zero goes without saying; a key or a plugin's does not.
        says_all = not model or model.is_plugin
        options = {k: v for k, v in entry["options"].items() if v or says_all}
        details += [
            f"no {k}" if v is None else f"{k} = {_spelt(v)}" for k, v in (options | keys).items()
        ]
        return Phrase(name, f" ({', '.join(details)})" if details else "")

    config = view.analysis.config
    is_truncated = isinstance(config["dgp"], str) or bool(config["dgp"].get("keep"))
    opening = "The estimators were " if len(view.labels) > 1 else "The estimator was "
    yield Phrase(opening, _and(map(described, config["estimators"])), ".")
    findings = [text for text, _ in search_findings(view.analysis.search_checks)]
    yield from (text for text in findings if text not in view.analysis.notes)
    checked = {row["estimator"] for row in view.analysis.search_checks if row["checked"]}
    for entry in config["estimators"]:
        if entry["options"].get("search") is False and entry["label"] not in checked:
            name = view.names.estimator(entry["label"])
            yield Phrase(name, " climbed from one start, without a search for higher maxima.")
    if bootstrap := config["bootstrap"]:
        most = max(cell["replications"] for cell in view.analysis.cells)
        yield (
            f"The first {counted(min(bootstrap['replications'], most), 'replication')} of each "
            f"cell were bootstrapped with {bootstrap['draws']:,} resamples."
        )
    level = percent(view.analysis.levels[0])
    if note := interval_note(view, view.parameters, f"The {level} intervals were these").strip():
        yield note
    if any(cell["null"] for cell in view.cells):
        yield null_note(view, view.known) + critical_note(view, view.rows.values(), ["rejection"])
    if laws := law_note(view, view.analysis.tests).strip():
        yield laws
    if definitions := definition_note(view, view.analysis.options["define"]).strip():
        yield definitions


def _failures(view: View) -> Iterator[str]:
    analysis = view.analysis
    total = sum(cell["replications"] for cell in analysis.cells)
    handling = {
        False: "Fits that failed were left out of that estimator's measures, and their samples "
        "were not drawn again: ",
        True: "Some fits that did not converge counted as estimates: ",
    }
    for is_counted, opening in handling.items():
        statuses: dict[str, Counter[str]] = {}
        for row in analysis.failures:
            if row["counted_as_estimate"] == is_counted:
                statuses.setdefault(row["estimator"], Counter())[row["status"]] += row["count"]
        parts = [
            Phrase(
                f"{failed.total():,} of {total:,} for ",
                view.names.estimator(label),
                f" ({', '.join(f'{status}: {count:,}' for status, count in failed.items())})",
            )
            for label, failed in statuses.items()
        ]
        if parts:
            yield Phrase(opening, _and(parts), ".")
    if not analysis.failures:
        yield "Every stored fit converged."
    for kind, what in _LACKING.items():
        if labels := {row["estimator"]: None for row in analysis.missing if row["kind"] == kind}:
            yield Phrase(
                "Some fits of ", _and(map(view.names.estimator, labels)), f" lacked {what}."
            )
    if analysis.missing:
        yield "Each measure rests on the values that exist."
    yield "No estimate was trimmed."


def _software(view: View) -> Iterator[str]:
    yield "Measures and their Monte Carlo errors follow Morris, White and Crowther (2019)."
    versions = dict.fromkeys(
        ", ".join(map(" ".join, one["versions"].items())) for one in view.analysis.contributors
    )
    verb = "were imported" if "imported" in view.analysis.manifest else "were computed"
    yield f"The results {verb} with {'; and with '.join(versions)}."
    manifest = view.analysis.manifest
    libraries: dict[str, str] = {}
    for plugin in manifest.get("plugins", ()):
        words = set(re.findall(r"\w+", " ".join(plugin["sources"].values()))) - {
            *manifest["versions"]
        }
        installed = manifest.get("environment") or {}
        libraries |= plugin["r_packages"] or {k: v for k, v in installed.items() if k in words}
    if libraries:
        yield f"The plugins used {_and(map(' '.join, libraries.items()))}."


def methods(view: View) -> Iterator[Paragraph]:
    """Describe the whole study, whatever the tables show, and repeat every warning."""
    parts = (_process, _values, _design, _estimators, _failures, _software)
    whole = View(view.analysis.whole)
    yield Paragraph(
        listed([*(s for part in parts for s in part(whole)), *view.analysis.notes], " ", " ")
    )
