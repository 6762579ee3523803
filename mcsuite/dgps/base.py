"""What every process shares."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ..core.model import Model
from ..core.sample import Design, Sample
from ..data.assembly import Assembled, assemble
from ..data.roles import Roles
from ..errors import InputError
from ..language.syntax.tokens import quoted
from ..numerics.jit import Array, Mask
from ..numerics.streams import Stream
from ..parsing import to_count, to_number
from ..tables.table import Table
from .columns import as_values, table_of


def as_list(value: object) -> object:
    """Wrap a single value in a list."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value if isinstance(value, list | tuple | range) else [value]


Number = Annotated[float, BeforeValidator(to_number), Field(ge=-1e100, le=1e100)]
Count = Annotated[int, BeforeValidator(to_count)]
Positive = Annotated[float, BeforeValidator(to_number), Field(gt=0, le=1e100)]
Numbers = Annotated[list[Number], BeforeValidator(as_list), Field(min_length=1, max_length=51)]
Correlation = Annotated[float, BeforeValidator(to_number), Field(gt=-1, lt=1)]
StandardLaw = Literal["normal", "t", "gamma"]


class Strict(BaseModel):
    """A part of a config: frozen, and with no keys but its own."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class Shaped(Strict):
    """Settings that may ask for variables that are not normal."""

    df: Annotated[float, BeforeValidator(to_number), Field(gt=2)] = 10.0
    """Degrees of freedom of the t law."""
    skewness: Annotated[float, BeforeValidator(to_number), Field(ge=0.001, le=10)] = 0.3
    """Skewness of the gamma law."""

    def standardised(self, law: StandardLaw, stream: Stream, variables: int, rows: int) -> Array:
        """Make independent draws with mean zero and variance one."""
        if law == "normal":
            return stream.normals(variables, rows)
        if law == "t":
            draws = stream.generator.standard_t(self.df, (variables, rows))
            return draws * math.sqrt(1 - 2 / self.df)
        shape = 4 / self.skewness**2
        draws = stream.generator.standard_gamma(shape, (variables, rows))
        return (draws - shape) / math.sqrt(shape)


class NoRows(InputError):
    """A sample has no row that a model could use."""


class Draw:
    """One replication's data: the full sample, and the rows of it that truncation has `kept`."""

    def __init__(self, full: Sample, kept: Mask) -> None:
        self.full = full
        self.kept = kept
        self._truncated: Sample | None = None

    def sample(self, model: Model, which: str) -> Sample:
        if which == "full":
            return self.full
        if self._truncated is None:
            by_selection = self.kept is self.full.selected
            self._truncated = (
                self.full.participants() if by_selection else self.full.keep(self.kept)
            )
        return self._truncated

    def table(self, which: str) -> Table:
        """Give the full or the truncated sample, as a user would hold it."""
        rows = np.ones_like(self.kept) if which == "full" else self.kept
        columns = {
            name: as_values(values[rows]) for name, values in self.full.named_columns().items()
        }
        return table_of(columns, int(rows.sum()))

    def read(self, roles: Roles, model: Model, which: str) -> Assembled:
        """Read the sample as `mcsuite fit` would, by any quicker way that there is."""
        return self.read_alone(roles, model, which)

    def read_alone(self, roles: Roles, model: Model, which: str) -> Assembled:
        table = self.table(which)
        try:
            return assemble(table, roles, model)
        except InputError as error:
            if not table.rows or "no row can be used" in str(error):
                raise NoRows(f"There are no rows to fit: {error}") from None
            raise

    @classmethod
    def of_participants(cls, full: Sample) -> "Draw":
        return cls(full, full.indicator())


class Process(Strict):
    """A process with its settings."""

    name: ClassVar[str]
    is_declared: ClassVar[bool] = False

    def draw(self, stream: Stream, n: int) -> Draw:
        raise NotImplementedError

    def truth(self, n: int) -> dict[str, float]:
        """Give the true value of every parameter that has one."""
        raise NotImplementedError

    def provides(self) -> set[str]:
        """Name a sample's kinds of data: selection, indicator, outcome, binary, all, limits."""
        raise NotImplementedError

    def values(self) -> dict[str, Any]:
        """Give the settings, as the manifest stores them."""
        return self.model_dump()

    def variables(self) -> int:
        """Say about how many numbers a row holds."""
        return 8

    def truncates(self) -> bool:
        """Whether its draws say themselves which rows make the truncated sample."""
        return True

    def draws_joined(self) -> bool:
        """Whether a `Joined` stream gives its samples end to end, to the last bit.

        That rules out NumPy's `Generator`, and BLAS, whose rounding depends on a row's place.
        """
        return False

    def example(self) -> Draw:
        """Draw a few rows, to show what a draw holds."""
        return self.draw(Stream("layout"), 10)

    def fit_keys(self) -> dict[str, Any]:
        """Give the keys of `mcsuite fit` that read a draw's table as the process means it."""
        sample = self.example().full
        columns = sample.named_columns()
        keys: dict[str, Any] = {n: n for n in ("lower", "upper", "cohort") if n in columns}
        left_sides = {
            "selection": "selected",
            "outcome": "y" if "y" in columns else "",
            "scale": "",
        }
        for equation, left in left_sides.items():
            if (design := sample.design(equation)).values.shape[1]:
                keys[equation] = _formula(left, design)
        if "outcome0" in sample.designs:
            keys["outcome0"] = _formula("y", sample.designs["outcome0"])
        for equation, design in sample.designs.items():
            if equation in sample.variables:  # a system's further outcomes
                keys["outcome"] += ";" + _formula(equation.replace("outcome", "y"), design)
        return keys


def _formula(response: str, design: Design) -> str:
    return f"{response} ~ {' + '.join([str(int(design.intercept)), *map(quoted, design.names)])}"


def numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{i}" for i in range(1, count + 1))


def coefficients(equation: str, names: tuple[str, ...], values: Any) -> dict[str, float]:
    keys = [f"{equation}.{name}" for name in ("Intercept", *names)]
    return dict(zip(keys, map(float, values), strict=True))


def leading(values: Array, slopes_and_intercept: list[float]) -> Design:
    count = len(slopes_and_intercept) - 1
    return Design(numbered("z", count), values[:count])


def true_equation(equation: str, values: list[float]) -> dict[str, float]:
    return coefficients(equation, numbered("z", len(values) - 1), values)
