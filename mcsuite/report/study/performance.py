"""Tables of performance, tests, provenance and published figures."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from ...analysis.comparison import DISAGREES
from ...analysis.marks import findings
from ...measures.measure import WILD_RANGES, WILD_SE_RATIO
from ...measures.registry import FIRST_MEASURES, MEASURES
from ...records import Record
from ..document import (
    Band,
    Numeral,
    Paragraph,
    Phrase,
    ReportTable,
    Symbol,
    fixed,
    marked,
    percent,
    significant,
    with_error,
)
from .intervals import definition_note, interval_note, law_note, mark_note, null_note, size_note
from .paper import DELTA_R, PAPERS_COLUMNS, R
from .view import View

_MOST_DISAGREEMENTS = 10
_HEADLINE = ("bias", "sd", "rmse", "coverage")
_OF_WARNINGS = ("warned", "coverage_unwarned")
_ELSEWHERE = (*_HEADLINE, *_OF_WARNINGS, *PAPERS_COLUMNS.values())
_PAPERS_TITLES = {"r": R, "delta_r": DELTA_R, "rate": Symbol("δ", r"$\delta$")}
# The counts that some measures rest on in place of `used`, with their meaning.
_DENOMINATORS = {
    "With SE": ("used_se", "the fits with a standard error, on which measures of intervals rest"),
    "With CI": ("used_interval", "the fits with an interval, on which coverage rests"),
    "Tested": ("used_rejection", "the fits with a test, on which rejection rests"),
    "Pairs": ("relative_precision_used", "the replications behind the relative precision"),
    "Not warned": ("used_unwarned", "the fits with an interval and without a warning"),
    "Of": ("replications", "all replications, on which the failure rate rests"),
}


def quantity_titles(view: View) -> dict[str, str]:
    """Give the heading of each figure that may have been published."""
    papers = {name: title for title, name in PAPERS_COLUMNS.items()}
    ours = {name: measure.title for name, measure in view.catalogue.items() if name not in papers}
    return papers | ours | _PAPERS_TITLES


def _denominators(view: View, titles: Iterable[str]) -> dict[str, str]:
    """Pick the counts that differ from `used` somewhere. One of zero has no measure with it."""
    keys = {title: _DENOMINATORS[title][0] for title in titles}
    usual = {"used_interval": "used_se", "used_rejection": "used_interval"}
    return {
        title: key
        for title, key in keys.items()
        if any(row[key] not in (0, row[usual.get(key, "used")]) for row in view.rows.values())
    }


def _measure_tables(
    view: View, title: str, measures: Sequence[str], counts: dict[str, str], note: str
) -> Iterator[ReportTable]:
    note += "".join(f' "{name}" counts {_DENOMINATORS[name][1]}.' for name in counts)
    for setting in view.settings:
        header = [
            "N",
            "Estimator",
            "Used",
            *counts,
            *(view.catalogue[key].title for key in measures),
        ]
        table = ReportTable(
            Phrase(f"{title}, setting ", view.names.setting(setting)), header, stub=2, aligned=True
        )
        table.key = f"{title}, setting {setting}"
        for parameter in view.parameters:
            keys = (
                (setting, n, label, parameter)
                for n in view.sizes_of(setting)
                for label in view.labels
            )
            rows = [view.rows[key] for key in keys if key in view.rows]
            if not rows:
                continue
            titles = {view.names.with_truth(parameter, row["truth"]) for row in rows}
            table.rows.append(
                Band(titles.pop() if len(titles) == 1 else view.names.parameter(parameter))
            )
            decimals = {key: view.decimals(rows, key) for key in measures}
            for row in rows:
                used = Numeral(("*" if row["wild"] else "") + fixed(row["used"], 0))
                others = [fixed(row[key], 0) for key in counts.values()]
                cells = [
                    marked(
                        with_error(
                            row[k], row[f"{k}_mcse"], view.row_decimals(row, k, decimals[k])
                        ),
                        row.get(f"{k}_marked", False),
                    )
                    for k in measures
                ]
                table.rows.append(
                    [
                        fixed(row["n"], 0),
                        view.names.estimator(row["estimator"]),
                        used,
                        *others,
                        *cells,
                    ]
                )
        if setting == view.settings[-1]:
            table.note = (
                f"Monte Carlo standard errors are in parentheses. {note}{mark_note(measures)} "
                "* marks wild estimates, "
                f"which count like the others: over {WILD_RANGES} interquartile ranges from the "
                f"median, or with a standard error over {WILD_SE_RATIO} times the median one."
            )
        if table.rows:
            yield table


def performance_tables(view: View) -> Iterator[ReportTable]:
    note = f"Coverage is that of {percent(view.analysis.options['level'])} intervals."
    counts = _denominators(view, ["With SE", "With CI"])
    yield from _measure_tables(
        view, "Performance", _HEADLINE, counts, note + interval_note(view, view.parameters)
    )
    if any(not math.isnan(row["warned"]) for row in view.rows.values()):
        note = "A fit counts as warned of if it fails, or if `mcsuite fit` would print a warning."
        measures = ("coverage", *_OF_WARNINGS)
        yield from _measure_tables(
            view, "Warnings", measures, {"Not warned": "used_unwarned"}, note
        )


def further_measure_tables(view: View) -> Iterator[ReportTable]:
    note = (
        f"Centred coverage is bias-eliminated. {null_note(view)} Relative precision is the "
        f"variance of {view.names.estimator(view.analysis.reference)} over the estimator's."
        f"{interval_note(view, view.parameters)}"
    )
    names = dict.fromkeys([*MEASURES, *view.analysis.options["define"]])
    further = [
        name
        for name in names
        if name not in _ELSEWHERE
        and (name in FIRST_MEASURES or any(not math.isnan(r[name]) for r in view.rows.values()))
    ]
    note += definition_note(view, further)
    return _measure_tables(
        view,
        "Further measures",
        further,
        _denominators(view, [title for title in _DENOMINATORS if title != "Not warned"]),
        note,
    )


def by_setting(
    view: View, table: ReportTable, records: list[Record], figures: Callable[[Record], list[str]]
) -> Iterator[ReportTable]:
    """Add a row for each record: its size, its estimator, and then its `figures`."""
    shown = set(view.settings)
    for setting, group in groupby(records, lambda record: record["setting"]):
        if setting in shown:
            table.rows.append(Band(Phrase("Setting ", view.names.setting(setting))))
            table.rows += [
                [fixed(r["n"], 0), view.names.estimator(r["estimator"]), *figures(r)] for r in group
            ]
    if table.rows:
        yield table


def test_tables(view: View) -> Iterator[ReportTable]:
    size = percent(round(1 - view.analysis.options["level"], 12))
    table = ReportTable(
        f"Tests at the {size} level",
        ["N", "Estimator", "Test", "Used", "Of", "Rejection (MCSE)"],
        stub=3,
    )
    table.note = "Used counts the replications that have the test, whatever their fit's status."
    table.note += law_note(view, view.analysis.tests) + size_note(view.analysis.tests)
    decimals = view.decimals(view.analysis.tests, "rejection")
    table.aligned = True

    def figures(row: Record) -> list[str]:
        rejection = with_error(row["rejection"], row["rejection_mcse"], decimals)
        rejection = marked(rejection, row["rejection_marked"])
        return [
            view.names.parameter(row["test"]),
            fixed(row["used"], 0),
            fixed(row["replications"], 0),
            rejection,
        ]

    return by_setting(view, table, view.analysis.tests, figures)


def extra_tables(view: View) -> Iterator[ReportTable]:
    header = ["N", "Estimator", "Number", "Used", "Mean", "MCSE", "SD"]

    def figures(row: Record) -> list[str]:
        numbers = (significant(row[key], 4) for key in ("mean", "mean_mcse", "sd"))
        return [row["name"], fixed(row["used"], 0), *numbers]

    return by_setting(
        view, ReportTable("Further numbers", header, stub=3), view.analysis.extras, figures
    )


def finding_tables(view: View) -> Iterator[ReportTable]:
    """Sum up each estimator of each parameter of interest in one row."""
    header = ["Biased in", "Median RMSE", "Coverage off in", "Lowest coverage", "Fits left out"]
    table = ReportTable("", ["Parameter", "Estimator", *header], stub=2)
    table.note = (
        "The counts are of cells in which bias differs from zero at the 5% level, or coverage is "
        "outside its 95% Monte Carlo band. By chance alone, about one cell in twenty is."
    )

    def of(count: int, total: int) -> str:
        return f"{count:,} of {total:,}" if total else ""

    for parameter in view.of_interest:
        rows = view.among(view.analysis.summary, parameter)
        for label in view.labels:
            if of_label := [row for row in rows if row["estimator"] == label]:
                found = findings(of_label)
                table.rows.append(
                    [
                        view.names.parameter(parameter),
                        view.names.estimator(label),
                        of(*found.biased),
                        fixed(found.median_rmse, view.decimals(rows, "rmse")),
                        of(*found.miscovered),
                        fixed(found.lowest_coverage, view.decimals(rows, "coverage")),
                        of(*found.failed),
                    ]
                )
    if table.rows:
        yield table


def provenance_tables(view: View) -> Iterator[ReportTable]:
    manifest = view.analysis.manifest
    config = view.analysis.config

    def spelt(values: Record) -> str:
        return ", ".join(
            f"{key}: {json.dumps(v, ensure_ascii=False)}"
            for key, v in values.items()
            if v is not None
        )

    origin = [
        ["Seed", f"{config['seed']}, with the generator {manifest['streams']}"],
        ["Process", spelt(config["dgp"]) if isinstance(config["dgp"], dict) else config["dgp"]],
    ]
    if manifest.get("data"):
        origin.append(["Data", spelt(manifest["data"])])
    if "imported" in manifest:
        origin = [["Imported", spelt(manifest["imported"])]]
    rows: list[list[str] | Band] = [
        ["Started", manifest["created"]],
        *origin,
        *([f"Setting {name}", spelt(config["settings"][name])] for name in view.settings),
        *(
            [
                f"Estimator {e['label']}",
                spelt(e | {"label": None, "options": None} | e["options"]),
            ]
            for e in config["estimators"]
        ),
        *([f"Plugin {name}", digest] for name, digest in manifest["code"].items()),
    ]
    everyone = view.analysis.contributors
    for number, one in enumerate(everyone, 1):
        suffix = f" {number}" if len(everyone) > 1 else ""
        rows.append([f"Software{suffix}", ", ".join(map(" ".join, one["versions"].items()))])
        rows.append([f"Machine{suffix}", spelt(one["machine"])])
    yield ReportTable("Provenance", ["", ""], rows, stub=2)


def comparison_table(view: View, rows: list[Record]) -> ReportTable:
    published = view.analysis.manifest["published"]
    header = [
        "Estimator",
        "Parameter",
        "Quantity",
        "Ours",
        "Published",
        "Difference",
        "Tolerance",
        "Verdict",
    ]
    table = ReportTable(
        f"Ours beside {published['source'] or 'the published figures'}", header, stub=3
    )
    table.note = (
        "The tolerances come from the config, and widen "
        "if this run is shorter than the published one."
    )
    decimals = published["decimals"]
    titles = quantity_titles(view)
    cells = dict[tuple[str, int], list[Record]]()
    for row in rows:
        cells.setdefault((row["setting"] or "", row["n"] or 0), []).append(row)
    for (setting, n), of_cell in sorted(cells.items()):
        table.rows.append(Band(f"Setting {setting}, N = {n:,}"))
        for row in sorted(
            of_cell,
            key=lambda row: (row["next_n"] or 0, row["estimator"] or "", row["parameter"] or ""),
        ):
            numbers = (
                row["ours"],
                row["published"],
                row["ours"] - row["published"],
                row["tolerance"],
            )
            names = (
                view.names.estimator(row["estimator"] or ""),
                view.names.parameter(row["parameter"] or ""),
                titles[row["quantity"]],
            )
            verdict = row["verdict"].replace("disagrees", "DISAGREES")
            table.rows.append([*names, *(fixed(number, decimals) for number in numbers), verdict])
    return table


def disagreements(view: View, rows: list[Record]) -> list[Paragraph]:
    """Describe the first figures that disagree, each with the Monte Carlo error to weigh it by."""
    decimals = view.analysis.manifest["published"]["decimals"]
    found = []
    for row in [row for row in rows if row["verdict"] == DISAGREES][:_MOST_DISAGREEMENTS]:
        ours, mcse, published, tolerance = (
            fixed(row[key], decimals) for key in ("ours", "ours_mcse", "published", "tolerance")
        )
        figure = (
            f"{quantity_titles(view)[row['quantity']]} of {view.names.parameter(row['parameter'])}"
        )
        place = filter(None, (row["estimator"], f"setting {row['setting']}", f"N = {row['n']:,}"))
        detail = (
            "we have no estimate"
            if math.isnan(row["ours"])
            else f"ours is {ours} (Monte Carlo error {mcse}), against {published} ± {tolerance}"
        )
        found.append(Paragraph(f"{figure}, {', '.join(place)}: {detail}."))
    return found
