"""The search for the truncated Probit's maximum under another law or link."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....estimation import profile
from ....estimation.fit import Fit, Unfit, block_diagonal, likelihood_fit, whitened
from ....estimation.sample import Sample
from ....numerics import newton
from ....numerics.jit import Array, Mask
from ....numerics.newton import Optimum
from ....numerics.sums import Derivatives
from ....numerics.whitening import whiten
from . import cohorts, copula, group, population, starts
from .copula_likelihood import Likelihood, by_differences, slopes_of
from .laws import LAWS

_ROUGH_ROWS = 4000
_ROUGH_TOLERANCE = 0.05
_MOST_NORMAL_COVARIATES = 8
# The error of the log share, in units of 1/√n, beyond which the integral may move the estimates.
_INTEGRAL_ERROR = 0.02


class _Part(NamedTuple):
    name: str
    rows: Mask
    likelihood: Likelihood
    untruncated: Optimum


def _climb(
    likelihoods: Sequence[Likelihood], maps: Sequence[Array], start: Array, tolerance: float
) -> Optimum:
    """`maps` take the point to each cohort's own."""

    def objective(point: Array, _: None) -> Derivatives:
        value, gradient, hessian = 0.0, np.zeros(point.size), np.zeros((point.size, point.size))
        for own, to_own in zip(likelihoods, maps, strict=True):
            part = by_differences(own.value, to_own @ point)
            value, gradient = value + part[0], gradient + part[1] @ to_own
            hessian += to_own.T @ part[2] @ to_own
        return value, gradient, hessian

    limits = np.max([own.limits() @ m for own, m in zip(likelihoods, maps, strict=True)], axis=0)
    search = getattr(newton.newton, "py_func", newton.newton)
    return newton.finish(search(objective, None, start, limits, start.size, tolerance))


def untruncated(likelihood: Likelihood) -> Optimum:
    start, limits = (own[likelihood.terms :] for own in (likelihood.start(), likelihood.limits()))
    return newton.maximise(
        lambda at, _: by_differences(likelihood.untruncated, at), None, start, limits
    )


def _starts(part: _Part, spreads: Array, units: Array, search: bool) -> Iterator[Array]:
    """Truncation skews the normal scores along the index. Each rule cuts off a lower tail."""
    own = part.likelihood
    point = np.append(np.zeros(own.terms), np.clip(part.untruncated.point, -3, 3))
    laws = own.population(point).laws
    scores = np.array([law.score(values) for law, values in zip(laws, own.values, strict=True)])
    white, transform = whiten(scores, own.weights, True)
    skewed = starts.skew_directions(white[1:], own.weights)
    lead = transform[1:, 1:] @ skewed[skewed[:, -1].argmax(), :-1]
    axes = [*np.eye(len(laws)), *-np.eye(len(laws))] if search and len(laws) > 1 else []
    standard = (own.values - units[:, None]) / spreads[:, None]
    tries = [(lead, 2.0), (-lead, 2.0), *((axis, 2.0) for axis in axes)]
    for direction, slope in tries + [(lead, 5.0), (-lead, 5.0)] * search:
        slopes = direction * slope / (direction @ standard).std()
        rule = np.append(-np.quantile(slopes @ standard, 0.1 / slope), slopes)
        yield np.append(own.sign * rule, point[own.terms :])


def _alone(part: _Part, units: tuple[Array, Array], search: bool) -> Optimum:
    own, same = part.likelihood, [np.eye(part.likelihood.size)]
    rough = own.on_fewer_rows(_ROUGH_ROWS)
    found = [
        _climb([rough], same, start, _ROUGH_TOLERANCE)
        for start in _starts(part, units[1], units[0], search)
    ]
    # The rough rows have a chance skewness of their own, so the whole sample ranks the ends.
    ranked = sorted(found, key=lambda end: -np.nan_to_num(own.value(end.point), nan=-np.inf))
    best = _climb([own], same, ranked[0].point, newton.TOLERANCE)
    if best.converged or own is rough:
        return best
    again = next(_starts(part, units[1], units[0], search))
    return profile.highest([best, _climb([own], same, again, newton.TOLERANCE)])[0]


def _maps(parts: Sequence[_Part], rule: str) -> list[Array]:
    """Under a shared rule: from the rule's parameters, and then each cohort's others."""
    terms, count = parts[0].likelihood.terms, len(parts)
    shared = [np.eye(terms)] * count
    if rule == "common_slopes":
        shared = [block_diagonal(own[None], np.eye(terms - 1)) for own in np.eye(count)]
    return cohorts.spread(shared, parts[0].likelihood.size - terms)


def _split(
    sample: Sample, units: tuple[Array, Array], options: Mapping[str, Any]
) -> Iterator[_Part]:
    design, law = sample.selection, options["law"]
    most = _MOST_NORMAL_COVARIATES if law == "normal" else copula.MOST_COVARIATES
    if not design.intercept or not 0 < len(design.names) <= most:
        raise Unfit(
            "conditions_failed", f"This law and link need an intercept and 1 to {most} covariates."
        )
    for name, values in zip(design.names, design.values, strict=True):
        if LAWS[law].positive and values.min() <= 0:
            raise Unfit(
                "conditions_failed",
                f"A {law} covariate is positive, but '{name}' has the value {values.min():g}.",
            )
    for code, name in enumerate(sample.cohort_names or ("",)):
        rows = sample.weights > 0
        rows &= True if sample.cohort is None else sample.cohort == code
        own, weights = design.keep(rows), sample.weights[rows]
        if not weights.sum() > 3 * len(design.names) + 3:
            raise Unfit("no_data", group.about(name, f"There are only {weights.sum():.0f} rows."))
        whitened(own, weights)  # which refuses collinear covariates
        sign = 1.0 if sample.selected is None or sample.selected[rows].any() else -1.0
        likelihood = Likelihood(own.values, weights, sign, units, options)
        yield _Part(name, rows, likelihood, untruncated(likelihood))


def _problem(best: Optimum, ratio: float, slopes: int, law: str) -> tuple[str, str] | None:
    if weak := group.unidentified(ratio, slopes, law):
        return weak
    if best.converged:
        return None
    if best.ending == newton.ESCAPED:
        return "boundary", (
            "The likelihood has no finite maximum: it keeps rising as the rule becomes a sharp cut "
            "or as the population's law runs to an edge. The law may be wrong, or the sample too "
            "small." + " The option df holds the t law's degrees of freedom." * (law == "t")
        )
    return "not_converged", f"The search found no maximum ({newton.ENDINGS[best.ending]})."


def fit_any_law(sample: Sample, options: Mapping[str, Any]) -> tuple[Fit, tuple[str, str] | None]:
    """The fit, with the cause if it is no maximum that means something."""
    values, covariates = sample.selection.values, sample.selection.names
    units = values.mean(axis=1), values.std(axis=1)
    parts = list(_split(sample, units, options))
    likelihoods, size = [part.likelihood for part in parts], parts[0].likelihood.size
    optima = [_alone(part, units, options["search"]) for part in parts]
    maps = list(np.eye(size * len(parts)).reshape(len(parts), size, -1))
    judged = [
        (part.name, best, 2 * (best.value - part.untruncated.value), len(covariates))
        for part, best in zip(parts, optima, strict=True)
    ]
    if len(parts) > 1 and options["rule"] != "own":
        maps = _maps(parts, options["rule"])
        lead, terms = optima[np.argmax([own[2] for own in judged])], likelihoods[0].terms
        own_points = [np.append(lead.point[:terms], p.untruncated.point.clip(-3, 3)) for p in parts]
        start = np.linalg.lstsq(np.vstack(maps), np.concatenate(own_points))[0]
        optima = [_climb(likelihoods, maps, start, newton.TOLERANCE)]
        gain = optima[0].value - sum(part.untruncated.value for part in parts)
        judged = [("", optima[0], 2 * gain, start.size - len(parts) * (size - terms) - 1)]
    point = np.concatenate([best.point for best in optima])

    def reported(at: Array) -> Array:
        pairs = zip(likelihoods, maps, strict=True)
        return np.concatenate([own.reported(m @ at, sample.weight_unit) for own, m in pairs])

    def scores() -> Array:
        result = np.zeros((point.size, sample.weights.size))
        for part, to_own in zip(parts, maps, strict=True):
            result[:, part.rows] = to_own.T @ slopes_of(part.likelihood.by_row, to_own @ point)
        return result

    has_df = likelihoods[0].has_df
    fit = likelihood_fit(
        tuple(n for p in parts for n in population.parameter_names(covariates, p.name, has_df)),
        reported(point),
        np.ascontiguousarray(slopes_of(reported, point).T),
        block_diagonal(*(best.information for best in optima)),
        sum(best.value for best in optima),
        scores,
    )
    for name, best, ratio, slopes in judged:
        if problem := _problem(best, ratio, slopes, options["law"]):
            return fit, (problem[0], group.about(name, problem[1]))
    for name, _, ratio, slopes in judged if options["warn_weak"] else ():
        fit.warnings += [group.about(name, text) for text in group.weak_evidence(ratio, slopes)]
    for own, to_own in zip(likelihoods, maps, strict=True):
        fitted = own.population(to_own @ point)
        error = abs(fitted.share(own.sign, 2) / fitted.share(own.sign) - 1)
        if error * math.sqrt(own.count) > _INTEGRAL_ERROR:
            fit.warnings.append(
                f"The share's integral has a relative error of about {error:.1g} under so sharp a "
                "rule or so skewed a law, which may move the estimates."
            )
    return fit, None
