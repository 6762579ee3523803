"""What a study's estimators are told of the population: the full sample's totals, or a survey."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.model import Model
from ..core.sample import Known, Reference, Sample
from ..language.expressions import Expression
from ..numerics.streams import Stream
from .base import Draw


def with_population(
    sample: Sample,
    draw: Draw,
    model: Model,
    options: Mapping[str, Any],
    subset: Expression | None = None,
) -> Sample:
    """Add what the model must know of the population.

    The reference sample is drawn without replacement, from a stream of its own.
    """
    if not model.inputs.needs_population or sample.known:
        return sample
    design = sample.recode(draw.full.named_columns()) if sample.recode else draw.full.selection
    if subset:
        holds = np.asarray(subset.evaluate(draw.table("full")), float)
        if np.isnan(holds).any():
            raise ValueError("the subset must be known on every row of the full sample")
        design = design.keep(holds == 1)
    size = design.values.shape[1]
    if not np.isfinite(design.values).all():
        raise ValueError("the rule's regressors must have values on every row of the full sample")
    if model.inputs.population == "totals":
        return replace(sample, known=Known(size, design.values.mean(axis=1)))
    rows = options["reference_size"] or size
    if not 1 < rows <= size:
        raise ValueError(f"reference_size must be from 2 to the full sample's size, {size}")
    if rows < size:
        drawn = np.zeros(size, np.bool_)
        drawn[Stream(*sample.key, "reference").generator.choice(size, rows, replace=False)] = True
        design = design.keep(drawn)
    reference = Reference(design, np.full(rows, size / rows), scaled=True)
    return replace(sample, known=Known(reference=reference))
