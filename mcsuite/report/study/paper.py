"""Tables in the layout of Billfeld and Kim (2016)."""

import math
from collections.abc import Iterator

from ...analysis.convergence import ALPHA, RATES
from ...inference.intervals import critical_value
from ...records import Record
from ..document import (
    Band,
    Numeral,
    Paragraph,
    Phrase,
    ReportTable,
    Symbol,
    fixed,
    percent,
    with_error,
)
from .view import View

_SIZES_PER_TABLE = 3
PAPERS_COLUMNS = {
    "Mean": "mean",
    "Median": "median",
    "Std.": "mean_se",
    "Std.(b)": "bootstrap_sd",
    "SD": "sd",
}
R = Symbol("R_j", "$R_j$")
DELTA_R = Symbol("ΔR_j", r"$\Delta R_j$")


def _roman(number: int) -> str:
    tens, ones = divmod(number, 10)
    return "X" * tens + ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")[ones]


def _pair_rows(view: View, setting: str, steps: dict[str, list[Record]]) -> list[list[str] | Band]:
    """Say how many replications each R_j rests on, if that is not all of them."""
    done = {c["n"]: c["replications"] for c in view.analysis.cells if c["setting"] == setting}
    if all(step["used"] == done[step["n"]] for series in steps.values() for step in series):
        return []
    rows = [
        [view.names.parameter(name), *(fixed(s["used"], 0) for s in steps[name])] for name in steps
    ]
    return [Band("Pairs of fits used"), *rows]


def convergence_tables(view: View) -> Iterator[ReportTable]:
    """Make Table I, once for each setting."""
    analysis = view.analysis
    rows = {(row["setting"], row["parameter"], row["n"]): row for row in analysis.convergence}
    for setting in view.settings:
        if len(sizes := view.sizes_of(setting)) < 2:
            continue
        series = {
            p: [rows[setting, p, n] for n in sizes]
            for p in view.parameters
            if all((setting, p, n) in rows for n in sizes)
        }
        paired = {
            name: steps for name, steps in series.items() if any(step["used"] for step in steps)
        }
        series = paired or series
        blocks: dict[str, dict[str, list[float]]] = {
            R: {name: [step["r"] for step in steps] for name, steps in paired.items()},
            DELTA_R: {name: [step["delta_r"] for step in steps] for name, steps in paired.items()},
        }
        for label in sorted(view.labels, key=lambda label: label == analysis.reference):
            rates = {
                name: [step["rate"].get(label, math.nan) for step in steps]
                for name, steps in series.items()
            }
            blocks[Phrase(view.names.estimator_title(label), ": δ")] = rates
        header = ["Parameter", *(fixed(n, 0) for n in sizes)]
        groups = ["", *["Sample size"] * len(sizes)]
        title: str = Phrase("Table I. Convergence measures, setting ", view.names.setting(setting))
        table = ReportTable(title, header, groups=groups)
        for title, block in blocks.items():
            lines = [
                [view.names.parameter(name), *(fixed(value, view.digits_or(4)) for value in v)]
                for name, v in block.items()
                if not all(map(math.isnan, v))
            ]
            if lines:
                table.rows += [Band(title), *lines]
        table.rows += _pair_rows(view, setting, paired)
        if paired:
            table.note = (
                f"R_j is the root mean square relative difference of "
                f"{view.names.estimator(str(analysis.compared))} from "
                f"{view.names.estimator(analysis.reference)}; "
                f"ΔR_j is its change per {ALPHA:,} more observations. "
            )
        table.note += (
            "The mean standard error falls as N to the power -δ. "
            "Changes look forward to the next size."
        )
        if table.rows:
            yield table


def _rate_table(view: View, measure: str) -> ReportTable:
    level = view.analysis.options["level"]
    title = "δ as one slope over all sizes"
    if measure != "mean_se":
        title += f", from the {view.catalogue[measure].title}"
    table = ReportTable(title, ["Estimator", "Parameter", "δ (MCSE)", "Lower", "Upper"], stub=2)
    table.note = (
        f"The {percent(level)} interval shows Monte Carlo error only; δ may differ between sizes."
    )
    along, _ = view.design.series(view.analysis.settings)
    if along:
        table.note += f" The slope is in the sample size, across the levels of {along}."
    key = RATES[measure]
    rows = (row for row in view.analysis.rates if not math.isnan(row[key]))
    rates = {(row["setting"], row["estimator"], row["parameter"]): row for row in rows}
    decimals = view.digits_or(4)

    def figures(row: Record) -> list[str]:
        rate, mcse = row[key], row[f"{key}_mcse"]
        ends = (rate + sign * critical_value(level) * mcse for sign in (-1, 1))
        return [with_error(rate, mcse, decimals), *(fixed(end, decimals) for end in ends)]

    for setting in view.settings:
        lines = [
            [view.names.estimator(label), view.names.parameter(name), *figures(row)]
            for label in view.labels
            for name in view.parameters
            if (row := rates.get((setting, label, name)))
        ]
        heading: str = Phrase("Setting ", view.names.setting(setting))
        if along:
            place = view.design.setting_place(setting)
            heading = view.names.place({f: v for f, v in place.items() if v and f != along})
        if lines and heading:
            table.rows.append(Band(heading))
        table.rows += lines
    return table


def rate_tables(view: View) -> Iterator[ReportTable | Paragraph]:
    """Use the measures that are asked for, or else the mean SE and any that the config names."""
    chosen = [key for key in view.chosen_measures if key in RATES]
    if not (chosen and view.asks_measures):
        has_errors = any(not math.isnan(row["rate"]) for row in view.analysis.rates)
        chosen = list(dict.fromkeys(["mean_se" if has_errors else "sd", *chosen]))
    tables = [table for measure in chosen if (table := _rate_table(view, measure)).rows]
    yield from tables
    if not tables and len(view.cells) < len(view.analysis.whole.cells):
        yield Paragraph("A rate of convergence needs two sample sizes, and these cells have one.")


def _estimate_rows(view: View, setting: str, n: int, columns: list[str]) -> Iterator[list[str]]:
    for parameter in view.parameters:
        rows = [view.rows.get((setting, n, label, parameter)) for label in view.labels]
        # The paper has no rows for the population, whose long names would split the table.
        if not any(rows) or (parameter.startswith("population") and not view.chosen):
            continue
        decimals = view.paper_decimals(setting, parameter)
        truth, *others = (row["truth"] for row in rows if row)
        is_shared = all(other == truth for other in others)
        line = [view.names.with_truth(parameter, truth if is_shared else math.nan)]
        for row in rows:
            if row is None:
                line += [""] * (len(columns) + 1)
            else:
                line += [fixed(row[key], decimals) for key in columns]
                line.append(Numeral(f"{row['failed']:,}" + ("*" if row["wild"] else "")))
        yield line


def estimate_tables(view: View) -> Iterator[ReportTable]:
    """Make Tables II and on, from the largest size down."""
    bootstrap = view.analysis.config["bootstrap"]
    sizes = view.sizes[::-1]
    columns = {
        title: key for title, key in PAPERS_COLUMNS.items() if bootstrap or key != "bootstrap_sd"
    }
    done = {(cell["setting"], cell["n"]): cell["replications"] for cell in view.analysis.cells}
    note = "Std. is the mean standard error, and SD the standard deviation of the estimates. "
    if bootstrap:
        note += (
            "Std.(b) is the median, over the converged fits among the first "
            f"{min(bootstrap['replications'], max(done.values())):,} "
            f"replications, of the SD of {bootstrap['draws']:,} nonparametric bootstrap resamples. "
        )
    note += (
        "Fail counts the fits that failed and are left out; * marks wild estimates, which are not."
    )
    for number, start in enumerate(range(0, len(sizes), _SIZES_PER_TABLE), 2):
        table = ReportTable(
            f"Table {_roman(number)}. Monte Carlo simulation",
            ["Parameter", *[*columns, "Fail"] * len(view.labels)],
            groups=[
                "",
                *(
                    view.names.estimator_title(label)
                    for label in view.labels
                    for _ in range(len(columns) + 1)
                ),
            ],
            note=note,
            key=f"estimates-{number - 1}",
        )
        for n in sizes[start : start + _SIZES_PER_TABLE]:
            for setting in (setting for setting in view.settings if (setting, n) in done):
                name = view.names.setting(setting)
                count = f", {done[setting, n]:,} replications"
                table.rows.append(Band(Phrase(f"N = {n:,}, setting ", name, count)))
                table.rows += _estimate_rows(view, setting, n, list(columns.values()))
        yield table
