"""What a model estimates. A parameter knows its kind, so no code has to guess it from a name."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache


class Kind(Enum):
    """A kind of parameter, with its range and the value that means "no effect", if one does."""

    COEFFICIENT = "the coefficient of a regressor", -math.inf, math.inf, 0.0
    REAL = "any other number without bounds", -math.inf, math.inf, 0.0
    CUT = "the cut point between two ordered categories", -math.inf, math.inf, None
    POSITIVE = "a scale, a size or degrees of freedom", 0.0, math.inf, None
    CORRELATION = "a correlation", -1.0, 1.0, 0.0
    SHARE = "a share", 0.0, 1.0, None

    def __init__(self, meaning: str, low: float, high: float, null: float | None) -> None:
        self.range = low, high
        self.null = null


@dataclass(frozen=True, slots=True)
class Parameter:
    """One estimated number, which prints as `block.term`.

    The block is an equation, as in `outcome.educ`, or a group, as in `errors.rho`. It may end in
    a tag for a cohort or a regime, as in `selection[old].Intercept`. `floor` is a lower bound
    that the data give: a population has at least the members that were seen. `no_effect` is for
    a parameter whose null is not that of its kind.
    """

    block: str
    term: str
    kind: Kind = Kind.REAL
    floor: float = 0.0
    no_effect: float | None = field(default=None, compare=False)
    name: str = field(init=False)

    def __post_init__(self) -> None:
        name = f"{self.block}.{self.term}" if self.block else self.term
        object.__setattr__(self, "name", name)

    @classmethod
    def named(cls, name: str, kind: Kind = Kind.REAL) -> "Parameter":
        return cls(*split_name(name), kind)

    @property
    def null(self) -> float | None:
        """The value that its p-value tests. A scale or a share has none."""
        return self.kind.null if self.no_effect is None else self.no_effect

    def __str__(self) -> str:
        return self.name


Parameters = tuple[Parameter, ...]


@lru_cache(maxsize=256)
def coefficients_of(block: str, terms: tuple[str, ...]) -> Parameters:
    return tuple(Parameter(block, term, Kind.COEFFICIENT) for term in terms)


def names_of(parameters: Iterable[Parameter]) -> tuple[str, ...]:
    return tuple([parameter.name for parameter in parameters])


def split_name(name: str) -> tuple[str, str]:
    """Split a printed name into its block, which may be empty, and its term."""
    match = re.fullmatch(r"(\w+(?:\[.*?\])?)\.(.+)", name, re.DOTALL)
    if match is None:
        return "", name
    return match[1], match[2]


def tagged(block: str, tag: str) -> str:
    return f"{block}[{tag}]" if tag else block


def untagged(block: str) -> str:
    return block.partition("[")[0]


def compact(name: str) -> str:
    """Remove the differences that do not matter in a name: spaces, backticks and R's signs."""
    for sign, word in (("^", "**"), ("&", "and"), ("|", "or"), ("%%", "%"), ('"', "'"), ("`", "")):
        name = name.replace(sign, word)
    return "".join(name.split())


_USUAL_ERRORS = {"rho": Kind.CORRELATION, "sigma": Kind.POSITIVE, "df": Kind.POSITIVE}
_USUAL_BLOCKS = {"corr": Kind.CORRELATION, "sd": Kind.POSITIVE}


def usual_kind(name: str) -> Kind:
    """Give the kind that a name stands for by convention.

    This is for stored results and for plugins, whose parameters come as names alone.
    """
    block, term = split_name(name)
    block = untagged(block)
    if block == "errors":
        return _USUAL_ERRORS.get(term, Kind.REAL)
    if block == "population":
        return Kind.SHARE if term.endswith("share") else Kind.POSITIVE
    return _USUAL_BLOCKS.get(block, Kind.REAL)


ERROR_SD = Parameter("errors", "sigma", Kind.POSITIVE)
ERROR_CORRELATION = Parameter("errors", "rho", Kind.CORRELATION)
MILLS_COEFFICIENT = Parameter("errors", "mills")
