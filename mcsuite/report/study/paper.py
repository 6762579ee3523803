"""Tables in the layout of Billfeld and Kim (2016)."""

import math
from collections.abc import Iterator

from ...analysis.convergence import ALPHA
from ...records import Record
from ..document import Band, Numeral, Phrase, ReportTable, Symbol, fixed, percent, with_error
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
    if len(view.sizes) < 2:
        return
    for setting in view.settings:
        series = {
            p: [rows[setting, p, n] for n in view.sizes]
            for p in view.parameters
            if (setting, p, view.sizes[0]) in rows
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
        header = ["Parameter", *(fixed(n, 0) for n in view.sizes)]
        groups = ["", *["Sample size"] * len(view.sizes)]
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


def rate_tables(view: View) -> Iterator[ReportTable]:
    level = percent(view.analysis.options["level"])
    table = ReportTable(
        "δ as one slope over all sizes",
        ["Estimator", "Parameter", "δ (MCSE)", "Lower", "Upper"],
        stub=2,
    )
    table.note = f"The {level} interval shows Monte Carlo error only; δ may differ between sizes."
    rates = {
        (row["setting"], row["estimator"], row["parameter"]): row for row in view.analysis.rates
    }
    for setting in view.settings:
        lines = [
            [
                view.names.estimator(label),
                view.names.parameter(name),
                with_error(r["rate"], r["rate_mcse"], view.digits_or(4)),
                fixed(r["lower"], view.digits_or(4)),
                fixed(r["upper"], view.digits_or(4)),
            ]
            for label in view.labels
            for name in view.parameters
            if (r := rates.get((setting, label, name)))
        ]
        if lines:
            table.rows += [Band(Phrase("Setting ", view.names.setting(setting))), *lines]
    if table.rows:
        yield table


def _estimate_rows(view: View, setting: str, n: int, columns: list[str]) -> Iterator[list[str]]:
    for parameter in view.parameters:
        rows = [view.rows.get((setting, n, label, parameter)) for label in view.labels]
        # The paper has no rows for the population, whose long names would split the table.
        if not any(rows) or (parameter.startswith("population") and not view.chosen):
            continue
        decimals = view.paper_decimals(setting, parameter)
        line = [view.names.with_truth(parameter, next(filter(None, rows))["truth"])]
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
            for setting in view.settings:
                name = view.names.setting(setting)
                count = f", {done[setting, n]:,} replications"
                table.rows.append(Band(Phrase(f"N = {n:,}, setting ", name, count)))
                table.rows += _estimate_rows(view, setting, n, list(columns.values()))
        yield table
