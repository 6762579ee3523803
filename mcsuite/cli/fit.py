"""mcsuite fit"""

from pathlib import Path
from typing import Any

import click

from .repeats import REPLACED, NotingRepeats
from .shared import PATH, count, output_options, plugin_option


class _FitCommand(NotingRepeats):
    """It also takes the inputs that models declare. Those are looked up only for an unknown flag,
    since the models take long to import.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = {flag for parameter in self.get_params(ctx) for flag in parameter.opts}
        if any(word.startswith("--") and word.partition("=")[0] not in known for word in args):
            from ..models.registry import declared_inputs

            self.params += [
                click.Option([declared.flag], metavar=declared.metavar, help=declared.help)
                for declared in declared_inputs().values()
                if declared.flag not in known
            ]
        return super().parse_args(ctx, args)


@click.command(cls=_FitCommand)
@click.argument("estimators", metavar="ESTIMATOR[,ESTIMATOR...]")
@click.argument("file", type=PATH)
@click.option(
    "--selection", metavar="F", help='The selection equation, such as "lfp ~ age + educ".'
)
@click.option(
    "--outcome",
    multiple=True,
    metavar="F",
    help='The outcome equation, such as "log(wage) ~ educ".',
)
@click.option("--outcome0", metavar="F", help="That of the rows not selected, where it differs.")
@click.option("--truncated-on", metavar="EXPR", help='In a system, such as "y1 + y2".')
@click.option("--scale", metavar="F", help='The equation for log σ, such as "~ age".')
@click.option(
    "--lower", metavar="V", help="The lower limit or end: a number, a column or an expression."
)
@click.option("--upper", metavar="V", help="The upper limit or end.")
@click.option("--cohort", metavar="COLUMN", help="Groups with populations of their own.")
@click.option("--weights", metavar="COLUMN", help="Weights, of the kind that --weight-type says.")
@click.option(
    "--weight-type",
    type=click.Choice(["sampling", "frequency", "analytic"]),
    default="sampling",
    show_default=True,
)
@click.option(
    "--cluster",
    multiple=True,
    metavar="COLUMN",
    help="Cluster the standard errors, or the bootstrap. Give it twice for two-way clusters.",
)
@click.option(
    "--strata", metavar="COLUMN", help="A survey's strata; --cluster is its sampling unit."
)
@click.option(
    "--subset", multiple=True, metavar="CONDITION", help='Use only these rows, such as "age < 65".'
)
@click.option("--population-size", metavar="N", help="Participants and all others together.")
@click.option(
    "--population-mean",
    "population_means",
    multiple=True,
    metavar="TERM=VALUE",
    help="A term's mean in the population, or a level's share.",
)
@click.option(
    "--population-se",
    multiple=True,
    metavar="TERM=VALUE",
    help="The standard error of such a figure, if it comes from a survey.",
)
@click.option("--population", type=PATH, metavar="FILE", help="A table of such means and shares.")
@click.option("--reference", type=PATH, metavar="FILE", help="A sample of the whole population.")
@click.option("--reference-weights", metavar="COLUMN", help="That sample's weights.")
@click.option(
    "--se",
    metavar="KIND",
    help="The kind of standard error: hessian, robust, cluster, bootstrap or jackknife; for least "
    "squares also hc0 to hc3, cr2, cr3, wild or wild_webb.",
)
@click.option(
    "--draws", type=count, metavar="B", help="A bootstrap's; by default 200, or 999 if wild."
)
@click.option(
    "--intervals",
    type=click.Choice(["wald", "profile"]),
    help="profile takes intervals and p-values from the likelihood ratio.",
)
@click.option("--critical-df", metavar="N|normal", help="The critical values' degrees of freedom.")
@click.option("--no-checks", is_flag=True, help="Skip the checks of the model's assumptions.")
@click.option(
    "--seed", type=count, default="0", metavar="S", help="For the bootstrap and simulated tests."
)
@click.option("--level", type=float, default=0.95, show_default=True, help="The confidence level.")
@click.option("--method", metavar="NAME", help="For censored_probit: rml, fiml or cml.")
@click.option("--link", metavar="NAME[,...]", help="Of a participants' rule: probit or logit.")
@click.option(
    "--law", metavar="NAME[,...]", help="Of the covariates: normal, t, lognormal or gamma."
)
@click.option("--rule", metavar="NAME", help="What cohorts share: own, common_slopes or common.")
@click.option(
    "--option", "options", multiple=True, metavar="NAME=VALUE", help="Any option in `mcsuite list`."
)
@click.option(
    "--wald",
    multiple=True,
    metavar="TEXT",
    help='Test restrictions, such as "kids5 = kids618, age".',
)
@click.option(
    "--lr", multiple=True, metavar="TEXT", help="Test restrictions by the likelihood ratio."
)
@click.option(
    "--lr-values",
    multiple=True,
    metavar="NAME=VALUE",
    help="The LR test of a regression against these.",
)
@click.option("--normality", is_flag=True, help="Crawford's test of normality by decile.")
@click.option(
    "--margins",
    is_flag=False,
    flag_value="",
    metavar="[KIND]",
    help="Average marginal effects on a prediction.",
)
@click.option(
    "--predict",
    metavar="KIND[,KIND...]",
    help="Print these predictions as CSV, in place of the summary.",
)
@click.option(
    "--predictions",
    type=PATH,
    metavar="FILE",
    help="Write them here instead; by default every kind.",
)
@click.option(
    "--new-data", type=PATH, metavar="FILE", help="Predict for these rows, not the fitted ones."
)
@click.option(
    "--counterfactual",
    multiple=True,
    metavar="NAME=VALUE",
    help="Participants under changed coefficients; cohort=A and rule=B name cohorts.",
)
@click.option(
    "--plot",
    type=PATH,
    metavar="FILE",
    help="The recovered population, or the coefficients along ρ, as .png, .pdf or .svg.",
)
@click.option(
    "--study", type=PATH, metavar="FILE", help="Write a config that simulates from the fit."
)
@click.option("--encoding", metavar="NAME", help="Of a text file, where it cannot be detected.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where it is ambiguous."
)
@click.option(
    "--sheet", metavar="NAME", help="The sheet, data frame or member, in a file that has several."
)
@click.option(
    "--missing",
    multiple=True,
    metavar="[COLUMN=]CODE",
    help="A value that means missing, such as -99.",
)
@click.option(
    "--not-missing",
    multiple=True,
    metavar="[COLUMN=]CODE",
    help="A value that does not, such as NA for Namibia.",
)
@click.option(
    "--skip-rows", type=count, metavar="N", help="Rows under the header that are no data."
)
@click.option(
    "--date-order", type=click.Choice(["dmy", "mdy"]), help="Of dates such as 04/03/2020."
)
@click.option("--value-labels", is_flag=True, help="Name the levels of C(x) by x's value labels.")
@click.option("--stars", is_flag=True, help="Mark p < 0.1, 0.05 and 0.01, with errors below.")
@plugin_option
@output_options
def fit(estimators: str, file: Path, **given: Any) -> int:
    """Fit estimators to a CSV, Excel, Parquet, Stata, SPSS, SAS or R file.

    Several estimators print side by side. An option that takes NAME=VALUE, a CODE, a
    CONDITION or a cluster may be repeated, and so may a system's --outcome. `mcsuite list
    estimators` shows any further flags that an estimator takes.
    """
    from .fit_request import answer

    given["warnings"] = click.get_current_context().meta[REPLACED]
    return answer(estimators, file, given)
