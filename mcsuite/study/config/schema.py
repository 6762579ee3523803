"""The keys of a config, and their JSON Schema."""

import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from ...core.statuses import CONVERGED
from ...dgps.base import Count, Number, Positive, Strict, as_list
from ...dgps.declared.declaration import Declaration, Text, Texts
from ...dgps.registry import PROCESSES
from ...measures.registry import MEASURES
from ...models.registry import MODELS
from ...parsing import to_count, to_flag, to_number
from .fit_keys import REQUEST_KEYS, ReadingKeys, RequestKeys, typed_keys
from .labels import checked

MOST_REPLICATIONS = 100_000_000
SMALLEST_SAMPLE = 5
LARGEST_SAMPLE = 1_000_000_000


def checked_size(size: int) -> int:
    if not SMALLEST_SAMPLE <= size <= LARGEST_SAMPLE:
        raise ValueError(f"a size must be from {SMALLEST_SAMPLE} to {LARGEST_SAMPLE:,}, not {size}")
    return size


def _is_expression(value: object) -> bool:
    """Whether it has a name or an operator, and so is no number with a slip in it."""
    return isinstance(value, str) and bool(re.search(r"(?<![\w.])[^\W\d]|[*/^(]", value))


def _size(value: object) -> object:
    return str(value) if _is_expression(value) else checked_size(to_count(value))


def _number_or_expression(value: object) -> object:
    return str(value) if _is_expression(value) else to_number(value)


def _distinct(values: list[int | str]) -> list[int | str]:
    for value in values:
        if values.count(value) > 1:
            raise ValueError(f"{value} is given twice")
    return sorted(values, key=lambda value: value if isinstance(value, int) else 0)


def _name(value: object) -> str:
    if isinstance(value, dict | list) or value is None or not str(value).strip():
        raise ValueError("expected a name")
    if not str(value).isprintable():
        raise ValueError("a name must be printable and on one line")
    return str(value)


Name = Annotated[str, BeforeValidator(_name)]
Names = Annotated[list[Name], BeforeValidator(as_list)]
Replications = Annotated[int, Field(ge=1, le=MOST_REPLICATIONS), BeforeValidator(to_count)]
Size = Annotated[int | str, BeforeValidator(_size)]
Values = Annotated[dict[Name, Any], BeforeValidator(lambda value: {} if value is None else value)]
TableName = Literal[
    "overview", "rejections", "differences", "convergence", "estimates", "rates", "performance",
    "measures", "tests", "levels", "extras", "failures", "methods",
]  # fmt: skip
# Published figures may also be Billfeld and Kim's R_j, ΔR_j and δ.
PAPERS_QUANTITIES = ("r", "delta_r", "rate")
# What older manifests hold if their config chose no tables.
FIRST_DEFAULT_TABLES = ["convergence", "estimates", "performance", "tests"]


Level = Annotated[Number, Field(gt=0, lt=1)]


def _name_or_keys(value: object) -> object:
    return dict(value) if isinstance(value, Mapping) else _name(value)


def _each_once(values: list[float]) -> list[float]:
    return list(dict.fromkeys(values))


if TYPE_CHECKING:
    _Declared = Declaration
else:

    class _Declared(Declaration, RequestKeys, ReadingKeys):
        pass


class DeclaredKeys(_Declared):
    """A process, written out, with the keys of `mcsuite fit` by which estimators read it."""

    @model_validator(mode="after")
    def _has_columns(self) -> Self:
        if not self.variables and self.data is None:
            raise ValueError("give 'variables', 'data' or both")
        return self

    def stored(self) -> dict[str, Any]:
        """Give the declaration as the manifest holds it."""
        declared = self.model_dump(include=set(Declaration.model_fields), exclude_defaults=True)
        return dict(json.loads(json.dumps(declared | typed_keys(self.fit_keys()))))


class Entry(RequestKeys):
    """An estimator of the study. Its keys of `mcsuite fit` override those of the process."""

    name: Name
    """A name from `mcsuite list`, or from a plugin."""
    label: Name | None = None
    """Its name in the results; needed if an estimator appears twice."""
    sample: Literal["full", "truncated"] | None = None
    """Which sample ols or a plugin's estimator sees."""
    options: Values = {}
    """The estimator's options."""
    method: Name | None = None
    """The option of that name."""
    rule: Name | None = None
    """The option of that name."""
    wald: Annotated[list[Text], BeforeValidator(as_list)] = []
    """Restrictions to test in each replication, such as "x1 = x2, x3"."""
    lr: Annotated[list[Text], BeforeValidator(as_list)] = []
    """Restrictions to test by the likelihood ratio."""
    derived: Texts = {}
    """Smooth functions of its parameters, by name. Each is the parameter derived.NAME."""
    truth: Texts = {}
    """True values that hold for this estimator, in place of the process's."""

    def fit_keys(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in REQUEST_KEYS if key in self.model_fields_set}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value


class Bootstrap(Strict):
    """The nonparametric bootstrap."""

    replications: Replications
    """How many of each cell's first replications are bootstrapped."""
    draws: Annotated[int, Field(ge=2, le=100_000), BeforeValidator(to_count)]
    """Resamples for each of them."""


class Precision(Strict):
    """Stop each cell when its Monte Carlo error is small enough."""

    mcse: Positive
    """The Monte Carlo standard error to reach."""
    max_replications: Replications
    """The cap."""
    min_replications: Replications = 100
    """The count at the first check."""
    measure: Name = "bias"
    """The measure whose error is watched."""
    parameters: Names = []
    """The parameters to watch; by default the coefficients of the equations."""


class Report(Strict):
    """What the report shows."""

    tables: Annotated[list[TableName], BeforeValidator(as_list)] = []
    """The tables to print; by default the overview, or the paper's for the paper's design."""
    parameters: Names = []
    """The parameters in tables and plots, in order. JSON and CSV hold all."""
    by: Names = []
    """The factors down the side of a table. The first is a plot's axis."""
    measures: Names = []
    """Those of the overview and the plots; by default bias, RMSE and coverage."""
    define: Texts = {}
    """Measures of your own, by name, such as mean(abs(estimate - truth) > 0.1)."""
    estimators: Names = []
    """The labels of the estimators in tables and plots, in order."""
    where: dict[Name, Names] = {}
    """By factor, the levels that tables and plots show."""
    size_at: dict[Name, Name] = {}
    """By factor, the level at which the null is true, for size_adjusted_power."""
    digits: Annotated[int, Field(ge=0, le=10), BeforeValidator(to_count)] | None = None
    """Decimals; by default they follow the Monte Carlo error."""
    labels: Annotated[Values, AfterValidator(checked)] = {}
    """What to call estimators, parameters, factors and settings: text, or {text, latex}."""
    reference: Name | None = None
    """The yardstick for R_j and relative precision; by default the Probit, or else the first."""
    compared: Name | None = None
    """The estimator that R_j sets against the yardstick."""
    usable: Names = [CONVERGED]
    """The statuses of fits that count as estimates."""
    level: Annotated[
        list[Level],
        Field(min_length=1, max_length=10),
        BeforeValidator(as_list),
        AfterValidator(_each_once),
    ] = [0.95]
    """The confidence levels of intervals and tests. The first is the main one."""
    null: dict[Name, Annotated[float | str, BeforeValidator(_number_or_expression)]] = {}
    """By parameter, the value whose rejection is counted, or an expression; by default zero."""

    @model_validator(mode="before")
    @classmethod
    def _with_null_as_a_key(cls, value: object) -> object:
        """Other readers of YAML turn the key `null` into None."""
        if not isinstance(value, Mapping):
            return value
        return {"null" if key is None else key: item for key, item in value.items()}

    @model_serializer(mode="wrap")
    def _as_stored(self, plain: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Keys that format 1 lacks are left out where they say nothing."""
        stored: dict[str, Any] = plain(self)
        if self.tables == FIRST_DEFAULT_TABLES:  # `levels` follows anyway, and shows a choice
            stored["tables"] = [*self.tables, "levels"]
        later = ("by", "measures", "digits", "labels", "define", "estimators", "where", "size_at")
        return {k: v for k, v in stored.items() if k not in later or v not in (None, [], {})}

    @property
    def stored_level(self) -> float | list[float]:
        return self.level if len(self.level) > 1 else self.level[0]


class Tolerance(Strict):
    """How far a figure may lie from the published one. The parts add up."""

    mcse: Number = 0.0
    """In Monte Carlo SEs of the difference between the two runs."""
    relative: Number = 0.0
    """As a share of the published figure."""
    absolute: Number = 0.0
    """In the figure's own units."""
    min_n: Count = 0
    """The smallest sample size to which this applies."""


class Published(Strict):
    """Published figures, for `mcsuite report --compare`."""

    source: str = ""
    """The citation."""
    summary: str | None = None
    """A CSV file of figures by setting, n, estimator and parameter."""
    convergence: str | None = None
    """A CSV file of figures by setting, parameter, n and next_n."""
    replications: Replications
    """The replications behind the published figures."""
    bootstrap_replications: Replications | None = None
    """The bootstrapped replications for which the tolerance of bootstrap_sd is meant."""
    decimals: Annotated[int, Field(ge=0, le=15), BeforeValidator(to_count)] = 4
    """The decimals to which they are rounded."""
    tolerances: dict[Name, Annotated[list[Tolerance], BeforeValidator(as_list)]] = {}
    """By quantity; one that is left out gets 4.5 Monte Carlo SEs."""

    @model_validator(mode="after")
    def _names_a_file(self) -> Self:
        if not (self.summary or self.convergence):
            raise ValueError("give summary, convergence or both")
        return self


class Config(Strict):
    """A Monte Carlo study."""

    name: Name
    """The study's name, and by default its folder under results/."""
    description: Annotated[str, BeforeValidator(lambda text: text or "")] = ""
    """One line for the report and for `mcsuite list`."""
    seed: Annotated[int, Field(ge=0), BeforeValidator(to_count)]
    """Every random stream derives from it."""
    replications: Replications | None = None
    """For each setting and sample size."""
    precision: Precision | None = None
    sample_sizes: Annotated[
        list[Size],
        Field(min_length=1, max_length=1000),
        BeforeValidator(as_list),
        AfterValidator(_distinct),
    ]
    """Sizes of the full sample: numbers, or expressions of the setting."""
    dgp: Annotated[str | dict[Any, Any], BeforeValidator(_name_or_keys)]
    """The data-generating process: a name, or its declaration."""
    common_random_numbers: Annotated[bool, BeforeValidator(to_flag)] = False
    """Whether settings share their random numbers, which sharpens contrasts between them."""
    settings: dict[Name, Values] = {}
    """The process's parameter values, by the setting's name."""
    grid: dict[Name, Annotated[list[Any], Field(min_length=1), BeforeValidator(as_list)]] = {}
    """Lists of parameter values, crossed with each other and with every setting."""
    estimators: Annotated[
        list[Entry], Field(min_length=1, max_length=100), BeforeValidator(as_list)
    ]
    """Names, or entries with a label and options."""
    bootstrap: Bootstrap | None = None
    timeout: Positive | None = None
    """Seconds that a fit or a draw may take before it gets the status `timeout`."""
    search_checks: Annotated[int, Field(ge=0), BeforeValidator(to_count)] | None = None
    """In so many of each cell's replications, fits from one start are checked by the search."""
    report: Report = Report()
    published: Published | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.replications is None) == (self.precision is None):
            raise ValueError("give either 'replications' or 'precision'")
        if not self.settings and not self.grid and self.process_name:
            raise ValueError("give 'settings', a 'grid' or both")
        return self

    @property
    def process_name(self) -> str:
        """Empty for a declared process."""
        return self.dgp if isinstance(self.dgp, str) else ""

    @property
    def most_replications(self) -> int:
        return self.precision.max_replications if self.precision else self.replications or 0

    @property
    def fewest_replications(self) -> int:
        """The count that every cell reaches."""
        first_check = self.precision.min_replications if self.precision else MOST_REPLICATIONS
        return min(first_check, self.most_replications)

    @property
    def search_count(self) -> int:
        """A search costs about ten fits. Ten of them notice a fault that a quarter of fits have."""
        count = self.fewest_replications
        if self.search_checks is not None:
            return min(self.search_checks, count)
        return min(count // 4, max(10, min(count // 100, 50)))

    def stream_name(self, setting: str) -> str:
        return "" if self.common_random_numbers else setting


def _lenient(node: Any) -> Any:
    """Widen a schema to what the reader takes: 2e4, "20,000", one value for a list."""
    if isinstance(node, list):
        return [_lenient(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _lenient(value) for key, value in node.items()}
    bounds = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}
    node = {bounds.get(key, key): value for key, value in node.items()}
    if node.get("type") in ("integer", "number"):
        return node | {"type": [node["type"], "string"], "pattern": r"^[-+]?[\d.][\d_,.eE+-]*$"}
    if node.get("type") == "array" and node.get("items"):
        described = {key: node[key] for key in ("description", "default") if key in node}
        return described | {"anyOf": [node, node["items"]]}
    return node


def json_schema() -> dict[str, Any]:
    """Describe configs for editors, with the settings of each built-in process."""
    schema = Config.model_json_schema()
    names = {"anyOf": [{"enum": list(MODELS)}, {"type": "string"}]}
    scalars = {"additionalProperties": {"type": ["string", "number"]}}
    schema["$defs"]["Entry"]["properties"]["truth"] |= scalars
    schema["$defs"]["Report"]["properties"]["size_at"] |= scalars
    schema["$defs"]["Report"]["properties"]["where"]["additionalProperties"] = True
    schema["$defs"]["Entry"] = {"anyOf": [names, schema["$defs"]["Entry"]]}
    schema["$defs"]["Precision"]["properties"]["measure"]["examples"] = list(MEASURES)
    schema["$defs"]["Report"]["properties"]["measures"]["items"]["examples"] = list(MEASURES)
    declared = DeclaredKeys.model_json_schema()
    for key in ("variables", "calibrate", "truth"):  # a number is an expression too
        declared["properties"][key] |= scalars
    schema["properties"]["dgp"] |= {
        "anyOf": [{"type": "string", "examples": list(PROCESSES)}, declared]
    }
    schema["allOf"] = []
    for name, process in PROCESSES.items():
        settings = process.model_json_schema()
        schema["$defs"] |= settings.pop("$defs", {})
        settings.pop("required", None)  # a grid may supply them
        schema["allOf"].append(
            {
                "if": {"properties": {"dgp": {"const": name}}},
                "then": {"properties": {"settings": {"additionalProperties": settings}}},
            }
        )
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_lenient(schema)}
