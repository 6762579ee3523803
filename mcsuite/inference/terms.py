"""The terms of a fit's formulas, such as `C(region)`, and the coefficients that each has."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, permutations

from ..data.coding import Coding
from .fitted import Fitted
from .names import compact, split, untagged


def _spellings(learnt: Coding, column: str) -> Iterator[str]:
    """Of the column's term. An interaction owns the columns of main effects that are left out."""
    factors = {name for name, _ in learnt.columns[column]}
    term = min((own for own in learnt.formula.terms if factors <= set(own)), key=len)
    yield from (":".join(order) for order in islice(permutations(term), 24))
    factor = learnt.formula.factors[term[0]]
    if len(term) == 1 and factor.is_categorical and factor.expression.column:
        yield factor.expression.column


def whole_terms(fitted: Fitted) -> dict[str, dict[str, list[int]]]:
    """By each compact spelling, with or without a prefix: its positions in each equation."""
    found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    codings = fitted.data.codings
    for place, (block, column) in enumerate(map(split, fitted.fit.names)):
        learnt = codings.get(re.sub(r"\W", "", block)) or codings.get(untagged(block))
        if learnt and column in learnt.columns:
            for term in dict.fromkeys(_spellings(learnt, column)):
                for spelling in (term, f"{block}.{term}"):
                    found[compact(spelling)][f"{block}.{term}"].append(place)
    return found
