"""The Probit: P(selected | z) = Φ(z'γ). Larger models share its predictions and its recipe."""

from collections.abc import Iterator

from ...checks.binary import binary_link
from ...checks.parts import tested_part
from ...core.batch import Batch, BatchFits, BatchFitter, fill_row
from ...core.fit import Check, Fit
from ...core.inputs import Inputs, Selection
from ...core.model import Model
from ...core.predictions import Indices, Prediction, Value, selection_index
from ...core.sample import Design, Sample
from ...likelihood.laws import NORMAL
from ...likelihood.problem import DeferredProblem
from ...maths import exp, normal_logcdf
from ...numerics.jit import Array, Integers, Mask, small
from ...numerics.matrices import delta_covariance, full_rank, times
from ...numerics.newton import Optimum
from ...numerics.nodes import LARGEST_INDEX_STEP
from ...numerics.rows import flip_rows, rows_between
from ...numerics.sums import total
from ...numerics.whitening import whiten
from ..normal_means import mean_error_on_side
from .first_step import PROBIT_LIKELIHOOD, probit_search, solve_by_kernel, solve_probit


def _solve_on_nodes(sample: Sample) -> tuple[Array, Optimum] | None:
    """Give the transform and the optimum from weighted nodes, if those are accurate enough."""
    nodes = sample.compressed()
    if not nodes:
        return None
    points, node_weights, marks, width = nodes
    design = Design(sample.selection.names, points, sample.selection.intercept)
    _, transform, optimum, certain = solve_by_kernel(design, marks, node_weights)
    index_step = abs(transform[-1, -1] * optimum.point[-1]) * width
    return (transform, optimum) if certain and index_step <= LARGEST_INDEX_STEP else None


def fit_probit(sample: Sample) -> Fit:
    design = sample.selection
    selected = sample.indicator()
    failure = None
    if on_nodes := _solve_on_nodes(sample):
        transform, optimum = on_nodes
    else:
        _, transform, optimum, failure, _ = solve_probit(
            design, selected, sample.weights, "selection"
        )

    def scores() -> Array:
        columns = transform.T @ design.matrix()
        sign = 2.0 * selected - 1
        index = optimum.point @ columns + (0 if design.offset is None else design.offset)
        return columns * (sign * NORMAL.terms(sign * index).slope)

    fit = Fit.at_maximum(
        design.parameters("selection"),
        times(transform, optimum.point),
        jacobian=transform,
        information=optimum.information,
        loglik=optimum.value,
        scores=scores,
        problem=DeferredProblem(PROBIT_LIKELIHOOD, sample),
    )
    return fit.failed(*failure) if failure else fit


@small
def _fit_each(
    design: tuple[Array, bool],
    selected: Mask,
    weights: Array,
    edges: Integers,
    widths: Array,
    table: Array,
) -> None:
    values, intercept = design
    for place in range(widths.size):
        first = edges[place]
        last = edges[place + 1]
        row_weights = weights[first:last]
        if not total(row_weights) > len(values) + intercept:
            continue
        columns, transform = whiten(rows_between(values, first, last), row_weights, intercept)
        if not full_rank(transform):
            continue
        flip_rows(columns, selected[first:last])
        optimum, certain = probit_search((columns, row_weights), intercept)
        point, loglik, information, _, _ = optimum
        if certain and abs(transform[-1, -1] * point[-1]) * widths[place] <= LARGEST_INDEX_STEP:
            covariance = delta_covariance(transform, information)
            fill_row(table[place], times(transform, point), covariance, loglik)


def _fit_batch(batch: Batch) -> BatchFits:
    sample = batch.sample
    design = sample.selection
    parameters = design.parameters("selection")
    table = batch.empty_table(len(parameters))
    regressors = design.values, design.intercept
    _fit_each(regressors, sample.indicator(), sample.weights, batch.edges, batch.widths, table)
    return BatchFits.of(parameters, table)


def first_step_link(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Check the selection rule of a larger model, as a Probit of its own."""
    part = tested_part(sample)
    probit = fit_probit(part)
    if probit.converged:
        yield from binary_link(probit)


def chance_selected(rows: Indices) -> Value:
    return exp(normal_logcdf(rows.selection))


def mills_ratio(rows: Indices) -> Value:
    return mean_error_on_side(rows, 1)


PROBIT_PREDICTIONS: dict[str, Prediction] = {
    "probability": chance_selected,
    "index": selection_index,
    "mills": mills_ratio,
}
PROBIT_RULE = {"u": "normal()", "selected": "selection_index + u > 0"}

PROBIT = Model(
    "probit",
    "The Probit, on a sample of selected and other rows",
    fit_probit,
    Inputs(Selection()),
    predictions=PROBIT_PREDICTIONS,
    synonyms={"expected": "probability"},
    recipe=lambda options: dict(PROBIT_RULE),
    batch=BatchFitter(_fit_batch, on_nodes=True),
    title="Probit",
    effort=1,
)
