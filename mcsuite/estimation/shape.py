"""What is the same for a likelihood on all samples with the same columns."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..likelihood.formula import Likelihood, Translation, translate
from ..likelihood.tracing.program import Tables
from ..numerics.jit import Array, Integers, Mask
from .sample import Design, Sample

_CENTRED = ("y", "lower", "upper")


def data_columns(likelihood: Likelihood, sample: Sample) -> dict[str, np.ndarray]:
    """Those that the formula reads and the sample has, with any offsets and weights."""
    own = sample.selected, sample.response, sample.lower, sample.upper
    columns = {
        name: values
        for name, values in zip(("selected", *_CENTRED), own, strict=True)
        if values is not None and name in likelihood.data
    }
    for name in likelihood.responses:
        columns[name] = sample.responses[name]
    for name in likelihood.equations:
        if (offset := sample.design(name).offset) is None:
            continue
        if likelihood.location and name == "outcome":
            columns |= {key: columns[key] - offset for key in _CENTRED if key in columns}
        else:
            columns[f"{name} offset"] = offset
    if sample.is_weighted:
        columns["weights"] = sample.weights
    return columns


class Shape(NamedTuple):
    """`widths` counts each source's columns, and `counts` each equation's variables.

    `equations` gives each one's branches and its place in a point. The sources from `centred[0]`
    up to `centred[1]` are the outcome and its limits, and `regimes` are the outcome equations in
    the order of their rows. `limits` are those of the search on the scalars.
    """

    names: tuple[str, ...]
    translation: Translation
    tables: Tables
    widths: Integers
    counts: Integers
    equations: tuple[tuple[str, Mask, slice], ...]
    centred: tuple[int, int]
    regimes: tuple[str, ...]
    limits: Array


def shape_of(likelihood: Likelihood, designs: Sequence[Design], columns: Iterable[str]) -> Shape:
    parameters = tuple(map(Design.parameters, designs, likelihood.blocks))
    return _shape(likelihood, parameters, tuple([len(own.names) for own in designs]), (*columns,))


@lru_cache(maxsize=256)
def _shape(
    likelihood: Likelihood,
    parameters: tuple[tuple[str, ...], ...],
    counts: tuple[int, ...],
    columns: tuple[str, ...],
) -> Shape:
    """For equations with these `parameters` and `counts` of variables, and these data columns."""
    names = sum(parameters, ()) + likelihood.scalar_names
    translation = translate(likelihood, columns, len(names))
    uses = dict(zip(likelihood.equations, translation.program.uses, strict=False))
    places = [slice(*ends) for ends in pairwise(accumulate(map(len, parameters), initial=0))]
    moved = [k for k, name in enumerate(columns, len(parameters)) if name in _CENTRED] or [0]
    return Shape(
        names,
        translation,
        translation.program.tables(),
        np.array([*map(len, parameters), *[1] * len(columns)]),
        np.array(counts),
        tuple(zip(uses, uses.values(), places, strict=True)),
        (moved[0], moved[-1] + 1),
        tuple(sorted(likelihood.outcomes, key=lambda name: int(uses[name].argmax()))),
        np.array([kind.limit for kind in likelihood.scalars.values()], float),
    )
