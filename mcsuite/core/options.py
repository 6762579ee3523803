"""The settings of a model, such as which law its errors follow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, unknown
from ..parsing import to_count, to_flag, to_number

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    """One setting. Its default also gives its type.

    Attributes:
        study_default: The default in studies, which favour speed.
        rivals: Its choices are models of which none contains another.
        diagnostic: It only adds tests, so a bootstrap resample does without it.
        check: Raises an InputError for a value of the right type that cannot be used.
    """

    name: str
    default: bool | int | float | str
    help: str
    choices: tuple[str, ...] = ()
    study_default: bool | int | None = None
    rivals: bool = False
    diagnostic: bool = False
    in_studies_only: bool = False
    check: Callable[[Any], None] | None = None

    def default_for(self, study: bool) -> Any:
        return self.study_default if study and self.study_default is not None else self.default

    def _converted(self, value: object) -> Any:
        if isinstance(self.default, bool):
            return to_flag(value)
        if isinstance(self.default, str):
            if value not in self.choices:
                raise ValueError(unknown("value", value, self.choices))
            return value
        number = to_count(value) if isinstance(self.default, int) else to_number(value)
        if number < 0:
            raise ValueError("must not be negative")
        if self.choices and str(number) not in self.choices:
            raise ValueError(unknown("value", number, self.choices))
        return number

    def read(self, value: object) -> Any:
        try:
            converted = self._converted(value)
        except ValueError as error:
            raise InputError(f"option '{self.name}': {error}") from None
        if self.check:
            self.check(converted)
        return converted


SEARCH = Option("search", True, "look for the highest of several maxima", study_default=False)
