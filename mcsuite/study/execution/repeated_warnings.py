"""The warnings of users' code, each once with its count."""

import re
from collections import Counter

_MOST_SHOWN = 10
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")


class WarningTally:
    """Warnings that differ only in their numbers count as one, and the first is shown."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, warnings: Counter[str]) -> None:
        for text, count in warnings.items():
            kind = _NUMBER.sub("#", text)
            self._examples.setdefault(kind, text)
            self._counts[kind] += count

    def lines(self) -> list[str]:
        ranked = self._counts.most_common()
        lines = [
            f"{self._examples[kind].strip()} ({'once' if count == 1 else f'{count:,} times'})"
            for kind, count in ranked[:_MOST_SHOWN]
        ]
        if rest := sum(count for _, count in ranked[_MOST_SHOWN:]):
            lines.append(f"There were {rest:,} other warnings.")
        return lines
