"""Check the keys that say what a study measures. They serve imported estimates too."""

from collections.abc import Collection, Iterator, Mapping

from ...errors import InputError, unknown
from ...measures.defined import REPLICATION_NAMES, defined_measure
from ...measures.measure import Measure
from ...measures.registry import FIRST_MEASURES, measure_key, study_measures
from ...text import plain_level
from .schema import PAPERS_QUANTITIES, Precision, Published, Report
from .values import words_of
from .yaml_source import Location, Source


def _named(
    report: Report, precision: Precision | None, published: Published | None
) -> Iterator[tuple[Location, str]]:
    for name in report.measures:
        yield ("report", "measures"), name
    if precision:
        yield ("precision", "measure"), precision.measure
    if published:
        for name in published.tolerances:
            if name not in PAPERS_QUANTITIES:
                yield ("published", "tolerances", name), name


def checked_measures(
    source: Source,
    report: Report,
    precision: Precision | None,
    published: Published | None,
    values: Collection[str],
    has_extras: bool,
) -> dict[str, Measure]:
    """Give the study's measures. A definition may use the setting's `values`, and any extras."""
    for name, text in report.define.items():
        try:
            if both := sorted(words_of(text).intersection(REPLICATION_NAMES, values)):
                raise InputError(
                    f"'{both[0]}' could be the setting's value or each replication's own; give "
                    "the setting's another name"
                )
            if name in FIRST_MEASURES:
                raise InputError(f"'{name}' is one of mcsuite's measures; choose another name")
            reads = defined_measure(name, text).reads
            known = [*REPLICATION_NAMES, *values]
            if not has_extras and (strays := sorted(reads - set(known))):
                raise InputError(unknown("name", strays[0], known))
        except InputError as error:
            raise source.error(("report", "define", name), str(error)) from None
    named = list(_named(report, precision, published))
    measures = study_measures(report.define, [name for _, name in named])
    for location, name in named:
        try:
            measure_key(name, measures)
        except InputError as error:
            raise source.error(location, str(error)) from None
    return measures


def check_levels(
    source: Source, report: Report, factors: Mapping[str, Mapping[str, str]], sizes: Collection[str]
) -> None:
    """Check the levels that the report picks. `factors` has each setting's own."""
    levels: dict[str, dict[str, None]] = {}
    for setting, place in factors.items():
        for factor, level in (place or {"setting": setting}).items():
            levels.setdefault(factor, {})[level] = None
    levels = dict.fromkeys(("N", "n"), dict.fromkeys(sizes)) | levels
    size_at = {factor: [level] for factor, level in report.size_at.items()}
    for key, chosen in (("where", report.where), ("size_at", size_at)):
        for factor, given in chosen.items():
            if (valid := levels.get(factor)) is None:
                raise source.error(("report", key), unknown("factor", factor, list(levels)))
            for level in given:
                if plain_level(level) not in map(plain_level, valid):
                    message = f"{factor} has no level {level}; it has {'; '.join([*valid][:20])}"
                    raise source.error(("report", key, factor), message)
