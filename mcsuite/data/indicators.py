"""Which indicator columns a term with factors gets.

R decides what the columns span (Chambers and Hastie 1992, section 2.4.1). Its own columns may be
collinear; here each term gets only what the terms before it have not spanned.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import product

from ..errors import InputError

_MOST_FACTORS = 12
Term = tuple[str, ...]
# A block of columns: its factors, each with whether it leaves out the base level.
Block = dict[str, bool]


def _with_every_level(
    terms: Sequence[Term], categorical: Collection[str], intercept: bool
) -> list[set[str]]:
    """Find each term's factors that keep their base, as no earlier term holds its other factors."""
    found = []
    lacks_constant = not intercept
    for place, term in enumerate(terms):
        factors = [name for name in term if name in categorical]
        if len(factors) > _MOST_FACTORS:
            raise InputError(f"an interaction may have at most {_MOST_FACTORS} factors")
        earlier = [set(other) for other in terms[:place] if factors]
        whole = {
            name
            for name in factors
            if len(term) > 1 and not any(set(term) - {name} <= other for other in earlier)
        }
        if lacks_constant and factors:
            whole.add(factors[0])
            lacks_constant = False
        found.append(whole)
    return found


def _merged(blocks: list[Block]) -> list[Block]:
    """Join a block that lacks a factor with the one that has its contrasts, which adds the base."""
    kept: list[Block] = []
    for block in sorted(blocks, key=len):
        for smaller in kept:
            added = [name for name in block if name not in smaller]
            if len(added) == 1 and block[added[0]] and smaller.items() <= block.items():
                others = [other for other in kept if other is not smaller]
                kept = _merged([*others, block | {added[0]: False}])
                break
        else:
            kept.append(block)
    return kept


def blocks_of(
    terms: Sequence[Term], categorical: Collection[str], intercept: bool
) -> Iterator[list[Block]]:
    """Give each term's blocks."""
    spanned: set[frozenset[str]] = {frozenset()} if intercept else set()
    for term, whole in zip(terms, _with_every_level(terms, categorical, intercept), strict=True):
        # A factor with every level spans its contrasts, and the term without it.
        blocks = []
        for choice in product(*((name, None) if name in whole else (name,) for name in term)):
            names = [name for name in choice if name is not None]
            if frozenset(names) not in spanned:
                spanned.add(frozenset(names))
                blocks.append({name: name in categorical for name in names})
        yield _merged(blocks)
