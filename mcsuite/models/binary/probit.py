"""The Probit: P(selected | z) = Φ(z'γ)."""

from ...estimation import predictions, recipes
from ...estimation.first_step import by_kernel, solve
from ...estimation.fit import Fit, likelihood_fit
from ...estimation.sample import Design, Sample
from ...estimation.spec import Estimator
from ...numerics import nodes
from ...numerics.jit import Array
from ...numerics.newton import Optimum
from ...numerics.special import row_terms


def _on_nodes(design: Design, found: nodes.Nodes) -> tuple[Array, Optimum] | None:
    """The transform and optimum from weighted nodes, where those are accurate."""
    points, node_weights, marks, width = found
    compressed = Design(design.names, points, design.intercept)
    _, transform, optimum, certain = by_kernel(compressed, marks, node_weights)
    step = abs(transform[-1, -1] * optimum.point[-1]) * width
    return (transform, optimum) if certain and step <= nodes.LARGEST_INDEX_STEP else None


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

    names, estimates = design.parameters("selection"), transform @ optimum.point
    fit = likelihood_fit(names, estimates, transform, optimum.information, optimum.value, scores)
    return fit.fail(*problem) if problem else fit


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
)
