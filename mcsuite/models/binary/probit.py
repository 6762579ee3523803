"""The Probit: P(selected | z) = Φ(z'γ)."""

from ...estimation import predictions, recipes
from ...estimation.first_step import by_kernel, probit_search, solve
from ...estimation.fit import Fit, likelihood_fit
from ...estimation.many import AtOnce, Many, ManyFits, empty_table, note
from ...estimation.sample import Design, Sample
from ...estimation.spec import Estimator
from ...numerics.jit import Array, Integers, Mask, small
from ...numerics.matrices import carried, full_rank, times
from ...numerics.newton import Optimum
from ...numerics.nodes import LARGEST_INDEX_STEP, Nodes
from ...numerics.rows import flip_rows, rows_between
from ...numerics.special import row_terms
from ...numerics.sums import total
from ...numerics.whitening import whiten


def _on_nodes(design: Design, found: Nodes) -> tuple[Array, Optimum] | None:
    """The transform and optimum from weighted nodes, where those are accurate."""
    points, node_weights, marks, width = found
    compressed = Design(design.names, points, design.intercept)
    _, transform, optimum, certain = by_kernel(compressed, marks, node_weights)
    step = abs(transform[-1, -1] * optimum.point[-1]) * width
    return (transform, optimum) if certain and step <= LARGEST_INDEX_STEP else None


def fit_probit(sample: Sample) -> Fit:
    design, selected, problem = sample.selection, sample.indicator(), None
    if (found := sample.compressed()) and (quick := _on_nodes(design, found)):
        transform, optimum = quick
    else:
        _, transform, optimum, problem, _ = solve(design, selected, sample.weights, "selection")

    def scores() -> Array:
        columns, sign = transform.T @ design.matrix(), 2.0 * selected - 1
        index = optimum.point @ columns + (0 if design.offset is None else design.offset)
        return columns * (sign * row_terms(sign * index)[1])

    names, estimates = design.parameters("selection"), times(transform, optimum.point)
    fit = likelihood_fit(names, estimates, transform, optimum.information, optimum.value, scores)
    return fit.fail(*problem) if problem else fit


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
        first, last = edges[place], edges[place + 1]
        own = weights[first:last]
        if not total(own) > len(values) + intercept:
            continue
        columns, transform = whiten(rows_between(values, first, last), own, intercept)
        if not full_rank(transform):
            continue
        flip_rows(columns, selected[first:last])
        (point, loglik, information, _, _), certain = probit_search((columns, own), intercept)
        if certain and abs(transform[-1, -1] * point[-1]) * widths[place] <= LARGEST_INDEX_STEP:
            note(table[place], times(transform, point), carried(transform, information), loglik)


def _fit_many(many: Many) -> ManyFits:
    sample, design = many.sample, many.sample.selection
    names = design.parameters("selection")
    table, given = empty_table(many, len(names)), (design.values, design.intercept)
    _fit_each(given, sample.indicator(), sample.weights, many.edges, many.widths, table)
    return ManyFits.of(names, table)


PROBIT = Estimator(
    "probit",
    "The Probit, on a sample of selected and other rows",
    fit_probit,
    selection="indicator",
    title="Probit",
    compared_as="reference",
    recipe=recipes.probit,
    offsets=("selection",),
    predictions=predictions.SELECTION,
    at_once=AtOnce(_fit_many, {}, on_nodes=True),
)
