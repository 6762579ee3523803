"""A setting's values, wherever a config uses them outside its process."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ...dgps.declared.builder import Builder
from ...errors import InputError
from ...language.syntax.ranges import names_in, with_plain_ends
from ...language.syntax.tokens import tokens
from ...text import tidy

_BRACES = re.compile(r"\{([^{}]+)\}")


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from texts_in(key if item is None else item)  # YAML reads {x} as such a key
    elif isinstance(value, list | tuple):
        for item in value:
            yield from texts_in(item)


def words_of(*values: Any) -> set[str]:
    """Collect everything in the values that may name a column or a setting's value."""
    texts = list(texts_in(values))
    pieces = texts + [inside for text in texts for inside in _BRACES.findall(text)]
    return {*texts, *(tidy(token.text.strip("`")) for text in pieces for token in tokens(text))}


def _as_text(value: Any, in_expression: bool) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, list):
        return f"c({', '.join(_as_text(item, False) for item in value)})"
    is_negative = isinstance(value, int | float) and value < 0
    return f"({value})" if is_negative and in_expression else str(value)


class SettingValues:
    """`used` collects the names of the values that have been asked for."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        # A built-in process holds a single number as a list.
        self.values = {
            name: value[0] if isinstance(value, list) and len(value) == 1 else value
            for name, value in values.items()
        }
        self._builder = Builder(self.values, {})
        self.used = self._builder.settings_used

    def number(self, given: str | float) -> float:
        value = self._builder.constant(given) if isinstance(given, str) else given
        if not math.isfinite(value):
            raise InputError(f"{given} is {value}, where a finite number is needed")
        return value

    def names(self, key: str) -> list[str]:
        """List the names that a key such as outcome.z[1:K] stands for."""
        return self._builder.names(key)

    def numbers(self, given: Mapping[str, str | float]) -> dict[str, float]:
        return {name: self.number(given[key]) for key in given for name in self.names(key)}

    def value(self, text: str) -> Any:
        """Give the value of that name as it is, or else work out the expression."""
        name = text.strip()
        if name not in self.values:
            number = self.number(text)
            return int(number) if number.is_integer() else number
        self.used.add(name)
        value = self.values[name]
        if isinstance(value, str) and words_of(value) & self.values.keys() - {name}:
            with suppress(InputError):
                return self.value(value)
        return value

    def _speaks_of_values(self, text: str) -> bool:
        words = tokens(text)
        calls = {word.end for word in words if text[word.end :].lstrip().startswith("(")}
        names = {w.text for w in words if w.kind == "name" and w.end not in calls}
        return bool(names) and names <= self.values.keys()

    def filled(self, given: Any, *, in_expression: bool = False, strict: bool = False) -> Any:
        """Put its value in the place of each {name} or {expression}.

        Braces round anything else are left alone, unless they are `strict`.
        """
        if isinstance(given, Mapping):
            if list(given.values()) == [None] and self._speaks_of_values(str(*given)):
                return self.value(str(*given))
            return {key: self.filled(item) for key, item in given.items()}
        if isinstance(given, list | tuple):
            return [self.filled(item, in_expression=in_expression) for item in given]
        if not isinstance(given, str) or "{" not in given:
            return given
        if (whole := _BRACES.fullmatch(given)) and (strict or self._speaks_of_values(whole[1])):
            return self.value(whole[1])

        def replaced(match: re.Match[str]) -> str:
            if not (strict or self._speaks_of_values(match[1])):
                return match[0]
            return _as_text(self.value(match[1]), in_expression)

        return _BRACES.sub(replaced, given)

    def expression(self, text: str, *, strict: bool = False) -> str:
        """Fill in a formula or an expression, and the ends of its ranges."""
        text = with_plain_ends(text, self.number)
        return _as_text(self.filled(text, in_expression=True, strict=strict), False)

    def restrictions(self, text: str) -> str:
        """Fill in restrictions. One of a range, such as z[1:3], holds for each of its names."""
        text = self.expression(text, strict=True)
        return re.sub(
            r"(?:^|(?<=[,;]))\s*([\w.]+\[\d+:\d+\])\s*(=[^,;]*)?(?=$|[,;])",
            lambda piece: ", ".join(
                f"{name} {piece[2] or ''}".strip() for name in names_in(piece[1])
            ),
            text,
        )

    def with_bare_names(self, text: str) -> str:
        """Fill in the numbers that an expression names without braces."""
        for word in reversed(tokens(text)):
            is_call = text[word.end :].lstrip().startswith("(")
            if word.kind == "name" and word.text in self.values and not is_call:
                with suppress(InputError):
                    number = _as_text(self.number(word.text), True)
                    text = text[: word.start] + number + text[word.end :]
        return text
