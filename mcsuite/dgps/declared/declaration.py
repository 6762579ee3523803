"""The keys of a config's `dgp`, where it declares a process."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from ...text import tidy
from ..base import Strict, as_list


def _expression(value: object) -> str:
    if value is None or isinstance(value, dict | list):
        raise ValueError(
            "expected an expression. Within braces YAML ends a value at a comma, so put the "
            "expression in quotes there"
        )
    return str(value)


def _by_name(value: object) -> object:
    if not isinstance(value, Mapping):
        return {} if value is None else value
    return {tidy(name): item for name, item in value.items()}


Text = Annotated[str, BeforeValidator(_expression)]
Texts = Annotated[dict[str, Text], BeforeValidator(_by_name)]


class Declaration(Strict):
    """A process, written out."""

    data: str | None = None
    """A data file, relative to the config. Each sample starts from N of its rows."""
    variables: Texts = {}  # noqa: RUF012 (pydantic copies it)
    """Expressions in order; each may use those above it, the setting's values, n and row."""
    fixed: Annotated[list[Text], BeforeValidator(as_list)] = []  # noqa: RUF012
    """Variables that are drawn once a cell. Naming a column of the data fixes its rows."""
    calibrate: Texts = {}  # noqa: RUF012
    """Unknowns, each with an equation such as mean(s) = share."""
    keep: Text | None = None
    """The condition that marks the truncated sample."""
    truth: Texts = {}  # noqa: RUF012
    """The parameters' true values. One that summarises variables is each sample's own."""

    def fit_keys(self) -> dict[str, Any]:
        """Give the keys of `mcsuite fit` that it has, in a subclass that takes them."""
        return {k: v for k, v in self if k not in Declaration.model_fields and v is not None}
