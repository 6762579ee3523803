"""mcsuite fit"""

from pathlib import Path
from typing import Any

import click

from .fit_command import COLUMNS, FitCommand
from .repeats import REPLACED
from .shared import PATH, count, output_options, plugin_option


@click.command(cls=FitCommand)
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
    "--at",
    multiple=True,
    metavar="NAME=V[,V...]",
    help="Take them at these values, at those of FROM:TO:STEP, or at 'means'.",
)
@click.option("--over", multiple=True, metavar="COLUMN", help="Take them within each group.")
@click.option("--of", multiple=True, metavar="NAME[,...]", help="Only these variables' margins.")
@click.option(
    "--form",
    "margins_form",
    metavar="FORM",
    help="In place of effects: level (average predictions), elasticity or semi_elasticity.",
)
@click.option(
    "--contrast",
    is_flag=False,
    flag_value="first",
    metavar="[WHICH]",
    help="Each value or group less the first or the previous one, or all pairs.",
)
@click.option(
    "--retransform",
    type=click.Choice(["normal", "smearing"]),
    help="Margins and predictions in levels, where the outcome is log(y).",
)
@click.option("--predict-se", is_flag=True, help="Add the predictions' errors and intervals.")
@click.option(
    "--derived",
    multiple=True,
    metavar="NAME=EXPR",
    help='A function of the parameters, such as "ratio = educ / exper".',
)
@click.option("--odds-ratios", is_flag=True, help="Show a logit's odds ratios.")
@click.option(
    "--predict",
    metavar="KIND[,KIND...]",
    help="Print these predictions, or the residual, as CSV, in place of the summary.",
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
    help="The margins, the recovered population or the profile of ρ, as .png, .pdf or .svg.",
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
@click.option(
    "--column",
    metavar="HEADING",
    help="Start a column. The model, errors, tests and margins that follow are its own.",
)
@click.option("--estimator", metavar="NAME", help="After --column, that column's estimator.")
@click.option("--digits", type=count, metavar="D", help="The number of decimals.")
@click.option("--keep", multiple=True, metavar="TERM[,...]", help="Only these, in this order.")
@click.option(
    "--drop",
    multiple=True,
    metavar="TERM[,...]",
    help="Leave out these terms, factors or equations.",
)
@click.option(
    "--labels",
    "--label",
    multiple=True,
    metavar="NAME=TEXT",
    help="What to call a variable or a term.",
)
@click.option(
    "--rows",
    "--row",
    multiple=True,
    metavar="TITLE=V,V",
    help="A further row, with a value for each column.",
)
@click.option("--title", metavar="TEXT", help="The table's caption.")
@plugin_option
@output_options("docx", "xlsx")
def fit(estimators: str, file: Path, **given: Any) -> int:
    """Fit estimators to a CSV, Excel, Parquet, Stata, SPSS, SAS or R file.

    \b
    Examples:
      mcsuite fit heckman mroz.csv --selection "lfp ~ educ + age + kids5" \\
          --outcome "log(wage) ~ educ + exper" --margins conditional
      mcsuite fit ols,tobit mroz.csv --outcome "hours ~ educ + age" --lower 0 \\
          --stars --output table.tex

    Several estimators print side by side. An option that takes NAME=VALUE, a CODE, a
    CONDITION, terms or a cluster may be repeated, and so may a system's --outcome. `mcsuite list
    estimators` shows the estimators, and any further flags that they take.
    """
    from .fit_request import answer

    meta = click.get_current_context().meta
    return answer(estimators, file, given | {"warnings": meta[REPLACED]}, meta[COLUMNS])
