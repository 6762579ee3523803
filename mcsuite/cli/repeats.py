"""Notice a flag that is given twice, of which click would keep the last value in silence."""

import copy
from collections.abc import Iterable

import click

from ..errors import InputError

REPLACED = "mcsuite.replaced"


def replaced(flag: str, values: list[str]) -> list[str]:
    """Give the warning, if the values differ."""
    if len(set(values)) < 2:
        return []
    return [f"{flag} is given more than once, and only the last, '{values[-1]}', is used."]


def pairs(items: Iterable[str], flag: str, warnings: list[str]) -> dict[str, str]:
    pairs: dict[str, list[str]] = {}
    for item in items:
        # A coefficient's name may hold an equals sign, and so may a cohort's.
        name, sign, value = (
            item.partition("=") if item.startswith(("cohort=", "rule=")) else item.rpartition("=")
        )
        if not sign:
            raise InputError(f"{flag} takes NAME=VALUE, not '{item}'")
        pairs.setdefault(name.strip(), []).append(value.strip())
    for name, values in pairs.items():
        warnings += replaced(f"{flag} {name}", values)
    return {name: values[-1] for name, values in pairs.items()}


class NotingRepeats(click.Command):
    """Leaves its warnings in the context's `meta`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = list(args)
        rest = super().parse_args(ctx, args)
        params = [copy.copy(param) for param in self.params]
        single = [
            param for param in params if isinstance(param, click.Option) and not param.multiple
            if not param.is_flag
        ]  # fmt: skip
        for option in single:
            option.multiple = True
        values = click.Command(None, params=params).make_parser(ctx).parse_args(typed)[0]
        ctx.meta[REPLACED] = [
            warning
            for option in single
            if isinstance(given := values.get(str(option.name)), list)
            for warning in replaced(
                option.opts[0], [v if isinstance(v, str) else "" for v in given]
            )
        ]
        return rest
