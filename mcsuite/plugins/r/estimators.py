"""The functions of an R file, as estimators."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.fit import Fit
from ...core.inputs import Inputs
from ...core.sample import Sample
from ...core.statuses import CRASHED, Unfit
from ...digests import digest
from ...errors import InputError, RunError
from ...models.registry import MODELS
from ...text import decode
from ..estimators import PluginModel
from ..fingerprints import USER_CODE, PluginFile, UserCode, is_user_code
from ..libraries import FittedModel
from ..neighbours import folder_with
from ..returned import SHAPES, read_fit
from ..statements import EVERYTHING, Statement, texts_behind, words_in
from ..surroundings import SURROUNDINGS
from .session import REnded, RError, Session, end_session, session

_SOURCED = re.compile(r"""\bsource\(\s*(?:file\s*=\s*)?["']([^"']+)["']""")
_SHAPES = (
    "return a fitted model, its table of coefficients, or a list such as "
    "list(outcome.x = c(estimate, se), tests = list(t = t.test(x)))"
)


@dataclass(frozen=True)
class RFile:
    """It holds its own `text`, and the files `beside` it that it sources, for other machines."""

    key: str
    text: str
    folder: Path
    beside: dict[str, bytes]

    def load(self, r: Session) -> Any:
        folder = folder_with(self.beside, self.folder, r.data_file.with_name(self.key))
        found = r.ask(task="load", plugin=self.key, source=self.text, folder=str(folder))
        r.loaded.add(self.key)
        return found


def _sourced(text: str, folder: Path) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    waiting = [text]
    while waiting:
        for name in _SOURCED.findall(waiting.pop()):
            path = (folder / name).resolve()
            if path.is_file() and path.is_relative_to(folder):
                relative = path.relative_to(folder).as_posix()
                if relative not in found:
                    found[relative] = path.read_bytes()
                    waiting.append(found[relative].decode(errors="replace"))
    return found


def _as_numbers(column: Any) -> tuple[np.ndarray, list[str] | None]:
    """Give a column's numbers; for text, its codes from one and their levels."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return column, None
    import pandas as pd

    series = pd.Series(column)
    if pd.api.types.is_numeric_dtype(series.dtype):
        return series.to_numpy(float, na_value=np.nan), None
    factor = pd.Categorical(series)
    return np.where(factor.codes < 0, np.nan, factor.codes + 1.0), list(map(str, factor.categories))


def _ready(file: RFile) -> Session:
    with SURROUNDINGS.untimed():
        try:
            r = session()
            if file.key not in r.loaded:
                file.load(r)
        except (InputError, RError, REnded) as error:
            raise RunError(f"a worker could not load the plugin in R: {error}.") from None
    return r


def _read(result: Any) -> Fit:
    """A regression's bare table names its parameters as the model itself would."""
    if hasattr(result, "columns") and "(Intercept)" in {*result.index, *result.iloc[:, 0]}:
        result = {"outcome": result}
    if not isinstance(result, dict | FittedModel) and not hasattr(result, "columns"):
        what = "NULL or NA" if result is None else "a value without names, or a test"
        raise TypeError(f"the estimator returned {what}; {_SHAPES}")
    try:
        return read_fit(result)
    except TypeError as error:
        raise TypeError(str(error).replace(SHAPES, _SHAPES)) from None


def _fit_in_r(file: RFile, name: str, sample: Sample, /, **options: Any) -> Fit:
    columns = {key: _as_numbers(column) for key, column in sample.named_columns().items()}
    values = np.array([numbers for numbers, _ in columns.values()], "<f8")
    if (sample.weights != 1).any():  # a bootstrap resample
        values = values.repeat(sample.weights.astype(int), axis=1)
    request = {
        "task": "fit",
        "plugin": file.key,
        "name": name,
        "rows": values.shape[1],
        "levels": {key: levels for key, (_, levels) in columns.items()},
        "seed": int(digest(ascii(sample.key), "R"), 16) % (2**31 - 1),
        "options": options,
    }
    # A fit has crashed only if it also ends a fresh R: one end may be an earlier fit's doing.
    for _ in range(2):
        r = _ready(file)
        r.data_file.write_bytes(values.tobytes())
        try:
            return _read(r.ask(**request))
        except REnded as error:
            ending = str(error)
    raise Unfit(CRASHED, f"The fit ended its R process ({ending}).")


def _statement(found: Mapping[str, Any], estimators: Mapping[str, object]) -> Statement:
    """Any statement but an assignment, such as library(), may bear on every function."""
    return Statement(
        found["text"],
        frozenset([found["name"] or EVERYTHING]),
        frozenset(found["reads"]),
        words_in(found["text"]),
        anonymous=found["value"] if found["name"] in estimators else None,
    )


def _summary(name: str, text: str) -> str:
    """Take the first line of the comment above the function."""
    above = re.search(rf"((?:^#.*\n)+)`?{re.escape(name)}`? *(<-|=)", text, re.MULTILINE)
    return above[1].partition("\n")[0].lstrip("#' ") if above else "From a plugin in R"


def _accepts(arguments: list[str], keyword: str) -> bool:
    return keyword in arguments or "..." in arguments


def load_r_plugin(path: Path, source: bytes) -> None:
    """Register each of the file's functions whose first argument is `data`."""
    text, _ = decode(source, str(path))
    folder = path.resolve().parent
    beside = _sourced(text, folder)
    file = RFile(digest(text, str(folder), repr(beside)), text, folder, beside)
    try:
        found = file.load(session())
    except (RError, REnded, ImportError, InputError) as error:
        raise InputError(f"{path}: {error}".replace("<text>:", "line ")) from None
    finally:
        end_session()
    functions = dict(found["functions"])
    estimators = {name: given[1:] for name, given in functions.items() if given[:1] == ["data"]}
    if not estimators:
        raise InputError(
            f"{path} has no estimator: a function whose first argument is named data, as in "
            "mine <- function(data) lm(y ~ x, data)"
        )
    statements = [_statement(one, estimators) for one in found["statements"]]
    plugin = PluginFile(path.absolute(), {path.name: source, **beside}, found["packages"])
    for name, arguments in estimators.items():
        if name in MODELS and not is_user_code("estimator", name):
            raise InputError(f"{path}: '{name}' is a built-in estimator; choose another name")
        fit = partial(_fit_in_r, file, name)
        MODELS[name] = PluginModel(
            name,
            _summary(name, text),
            fit,
            Inputs(whole_table="full"),
            default_errors="model",
            accepts=partial(_accepts, arguments),
            streams_by_label=False,
        )
        defining = [one for one in statements if name in one.defines]
        texts = texts_behind(defining[-1], statements) if defining else [text, name]
        USER_CODE["estimator", name] = UserCode(fit, digest("R", texts, repr(beside)), "", plugin)
