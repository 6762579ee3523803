"""One table of several fits."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inference.derived import derived_row
from ..inference.fitted import Fitted
from ..inference.margins.places import model_variables, read_at
from ..inference.predicting.kinds import predictor_of, scale_warnings
from ..output import FilePath, write_file
from ..records import Record
from ..report.fits.paper import Layout
from ..report.fits.report import fit_report
from ..report.formats.rendering import FIT_FORMATS, check_format, chosen_format
from .after_fit import margin_rows
from .arguments import Names, several
from .fit_result import FitResult

NO_ODDS = "odds ratios need a logit; other models have --margins"


def margins_by_fit(fits: Mapping[str, Fitted], asked: Mapping[str, Any]) -> dict[str, list[Record]]:
    """Take each fit's margins, of and at those of the variables that it has."""
    of, at = several(asked.get("of")), read_at(asked.get("at"))
    variables = {label: model_variables(fitted) for label, fitted in fits.items()}
    anywhere = {name for names in variables.values() for name in names}
    found: dict[str, list[Record]] = {}
    for label, fitted in fits.items():
        absent = anywhere.difference(variables[label])
        read = set(variables[label])
        if len(fits) > 1:
            predictor = predictor_of(fitted, asked.get("kind"))
            makers = predictor.makers.values()
            read = {name for maker in makers for name in maker.coding.formula.regressors}
            if "regime" in predictor.reads and (rule := fitted.data.roles.rule):
                read |= set(rule.variables) - set(rule.regressors)
        own = {"of": [name for name in of if name in read or name not in anywhere]}
        values = {name: v for name, v in at.by_variable.items() if name not in absent}
        if of and not own["of"]:
            found[label] = []
        else:
            found[label] = margin_rows(
                fitted, **{**asked, **own, "at": [values, *["means"] * at.means]}
            )
    return found


def further_figures(
    fits: Mapping[str, FitResult],
    margins: Mapping[str, Any] | None,
    derived: Mapping[str, str],
    odds_ratios: bool,
) -> dict[str, Record]:
    """Give each fit's record, with what else is asked of those that have converged."""
    records = {label: dict(fit._summary.record) for label, fit in fits.items()}
    converged = {label: fit._fitted for label, fit in fits.items() if fit.converged}
    if margins is not None:
        for label, rows in margins_by_fit(converged, margins).items():
            doubts = scale_warnings(
                converged[label], margins.get("kind"), margins.get("retransform")
            )
            records[label] |= {"margins": rows, "warnings": [*fits[label].warnings, *doubts]}
    for name, text in derived.items():
        errors = []
        for label, fitted in converged.items():
            try:
                row = derived_row(fitted, name, text)
                records[label].setdefault("derived", []).append(row)
            except InputError as error:  # such as ρσ beside least squares
                errors.append(error)
                records[label]["warnings"] = [*records[label]["warnings"], f"No {name}: {error}"]
        if errors and len(errors) == len(converged):
            raise errors[0]
    if odds_ratios:
        with_odds = {label: fit._odds_ratios for label, fit in fits.items() if fit._odds_ratios}
        if not with_odds and len(converged) == len(fits):
            raise InputError(NO_ODDS)
        for label, rows in with_odds.items():
            records[label]["odds_ratios"] = rows
    return records


def _labelled(fits: Sequence[FitResult] | Mapping[str, FitResult]) -> dict[str, FitResult]:
    if isinstance(fits, Mapping):
        return {str(label): fit for label, fit in fits.items()}
    labels = [fit.estimator for fit in fits]
    if len(set(labels)) < len(labels):
        labels = [f"({number}) {label}" for number, label in enumerate(labels, 1)]
    return dict(zip(labels, fits, strict=True))


def _cells(values: object) -> list[object]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def side_by_side(
    fits: Sequence[FitResult] | Mapping[str, FitResult],
    format: str | None = None,
    *,
    standalone: bool = False,
    floats: bool = False,
    stars: bool = False,
    margins: bool | str | Mapping[str, Any] = False,
    derived: Mapping[str, str] | None = None,
    odds_ratios: bool = False,
    digits: int | None = None,
    keep: Names = None,
    drop: Names = None,
    labels: Mapping[str, str] | None = None,
    rows: Mapping[str, object] | None = None,
    title: str = "",
    output: FilePath | None = None,
) -> Any:
    """Write one table of several fits, as a journal prints it.

    Args:
        fits: A list, or a mapping from each column's heading to its fit.
        format: As in `FitResult.summary`, or "docx" or "xlsx". By default that of `output`.
        standalone, floats, stars: As in `FitResult.summary`.
        margins: Show these in place of the coefficients: True, a kind of prediction, or the
            arguments of `FitResult.margins` by name.
        derived: Functions of the parameters to add, by name.
        odds_ratios: Show a logit's coefficients as odds ratios.
        digits: The number of decimals.
        keep, drop: Terms, factors or equations to show, in this order, or to leave out.
        labels: What to call terms, variables and outcomes.
        rows: Further rows by their titles, with a value for each column.
        title: The caption.
        output: A file to write it to.

    Returns:
        The table as text; for Word and Excel, as bytes.

    Example:
        >>> ols = mcsuite.fit("ols", mroz, outcome="log(wage) ~ educ")
        >>> table = mcsuite.side_by_side({"Naive": ols, "Corrected": fit}, "latex")
    """
    path = None if output is None else Path(output)
    form = chosen_format(format, path, FIT_FORMATS)
    check_format(form, standalone, floats, FIT_FORMATS)
    if not (columns := _labelled(fits)):
        raise InputError("side_by_side needs at least one fit")
    asked: Mapping[str, Any] | None = None
    if isinstance(margins, Mapping):
        asked = margins
    elif margins:
        asked = {"kind": None if margins is True else margins}
    records = further_figures(columns, asked, derived or {}, odds_ratios)
    summaries = {k: fit._summary._replace(record=records[k]) for k, fit in columns.items()}
    added = {title: _cells(values) for title, values in (rows or {}).items()}
    layout = Layout(stars, digits, (*several(keep),), (*several(drop),), labels or {}, added, title)
    table = fit_report(summaries, layout, form, standalone, floats)
    if path:
        write_file(path, table)
    return table
