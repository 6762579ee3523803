"""How `mcsuite fit` reads its flags, and how its help groups them."""

from itertools import pairwise
from typing import Any

import click
from click.core import ParameterSource

from .repeats import REPLACED, NotingRepeats

COLUMNS = "mcsuite.columns"
GROUPS = {
    "The model": "selection outcome outcome0 scale lower upper truncated_on cohort subset method "
    "link law rule options",
    "Standard errors and weights": "se cluster strata weights weight_type draws seed level "
    "intervals critical_df",
    "What is known of the population": "population_size population_means population_se population "
    "reference reference_weights",
    "Tests and functions of the parameters": "wald lr lr_values derived odds_ratios normality "
    "no_checks",
    "Margins and predictions": "margins at over of margins_form contrast retransform plot predict "
    "predict_se predictions new_data counterfactual",
    "The table": "column estimator title stars digits keep drop labels rows form "
    "output standalone floats split",
    "Reading the file": "encoding decimal sheet missing not_missing skip_rows date_order "
    "value_labels",
    "Other": "study plugins",
}
# What a column may ask of its own fit.
AFTER_FIT = (
    "wald", "lr", "derived", "odds_ratios", "margins", "at", "over", "of", "margins_form",
    "contrast", "retransform",
)  # fmt: skip
_OF_ONE_COLUMN = {"estimator", *AFTER_FIT, *" ".join([*GROUPS.values()][:3]).split()}


class FitCommand(NotingRepeats):
    """It leaves each `--column`'s label and own flags in the context's `meta`."""

    def _add_declared_inputs(self, ctx: click.Context, args: list[str]) -> None:
        """They are looked up only for an unknown flag, since the models take long to import."""
        known = {flag for parameter in self.get_params(ctx) for flag in parameter.opts}
        if any(word.startswith("--") and word.partition("=")[0] not in known for word in args):
            from ..models.registry import declared_inputs

            self.params += [
                click.Option([declared.flag], metavar=declared.metavar, help=declared.help)
                for declared in declared_inputs().values()
                if declared.flag not in known
            ]

    def _flags_in(self, words: list[str]) -> tuple[dict[str, Any], list[str]]:
        """Read one column's words. Give the flags that they name, and any warnings."""
        options: list[click.Parameter] = [p for p in self.params if isinstance(p, click.Option)]
        read = NotingRepeats("fit", params=options).make_context("mcsuite fit ...", words)
        named = (
            k for k in read.params if read.get_parameter_source(k) is ParameterSource.COMMANDLINE
        )
        return {name: read.params[name] for name in named}, read.meta[REPLACED]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        self._add_declared_inputs(ctx, args)
        if {"-h", "--help"} & set(args):
            return super().parse_args(ctx, ["--help"])
        starts = [k for k, word in enumerate(args) if word.partition("=")[0] == "--column"]
        rest = super().parse_args(ctx, args[: min(starts, default=None)])
        grouped = " ".join(GROUPS.values()).split()
        ctx.meta[COLUMNS] = {}
        for start, end in pairwise([*starts, len(args)]):
            own, warnings = self._flags_in(args[start:end])
            ctx.meta[REPLACED] += warnings
            if (label := own.pop("column")) in ctx.meta[COLUMNS]:
                raise click.UsageError(f"two columns are named '{label}'")
            for name in [name for name in own if name in grouped and name not in _OF_ONE_COLUMN]:
                value = own.pop(name)
                ctx.params[name] = ctx.params[name] + value if isinstance(value, tuple) else value
            ctx.meta[COLUMNS][label] = own
        return rest

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        left = {parameter.name: parameter for parameter in self.get_params(ctx)}
        groups = {title: [left.pop(name) for name in GROUPS[title].split()] for title in GROUPS}
        groups["Other"] += [one for one in left.values() if isinstance(one, click.Option)]
        for title, options in groups.items():
            with formatter.section(title):
                formatter.write_dl(list(filter(None, (o.get_help_record(ctx) for o in options))))
