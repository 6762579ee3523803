"""The parser against R's, and against nonsense."""

import json
import random
import shutil
from contextlib import suppress

import numpy as np
import pytest

import mcsuite
from mcsuite.language.expressions import FUNCTION_NAMES, Expression
from mcsuite.language.syntax.parser import parse
from mcsuite.language.syntax.tokens import tokens
from mcsuite.language.syntax.tree import printed
from mcsuite.study.config.plan import plan
from mcsuite.tables.table import Table

from . import ask_r
from .generated import SMALL, cases, wide_data

# R silently reads these as something that no one means.
REFUSED = ("one side of an interaction has no term", "no regressor and no intercept")


def value(text):
    return Expression.read(f"I({text})").evaluate(Table.of_frame(SMALL))


def differences(answers):
    for text, answer in answers["expressions"].items():
        expected = [float(word.replace("NA", "nan")) for word in answer.split()]
        if not np.allclose(value(text), expected, equal_nan=True):
            yield text
    data = wide_data()
    for text, answer in answers["formulas"].items():
        try:
            fit = mcsuite.fit("ols", data, outcome=text)
        except mcsuite.InputError as error:
            if not any(cause in str(error) for cause in REFUSED):
                yield text
            continue
        if not fit.converged:  # more columns than rows, or high powers that are nearly collinear
            assert len(text) > 30, text
            continue
        found = len(fit.estimates) - 1, ((data.y - fit.predict()) ** 2).sum()
        if not np.allclose(found, list(map(float, answer.split())), rtol=1e-8):
            yield text


def test_frozen_answers_of_r():
    assert not list(differences(json.loads(ask_r.FROZEN.read_text())))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_thousands_of_answers_of_r():
    assert not list(differences(ask_r.answers(3000, seed=2)))


def test_printed_text_reads_back_as_the_same_values():
    for text in cases(500, seed=3)[0]:
        again = printed(parse(text))
        np.testing.assert_array_equal(value(again), value(text))


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("x^2/100", "x ** 2 / 100"),
        ('a>40 & !b | g=="p"', "a > 40 and (not b) or g == 'p'"),
        ("m %in% c(1,2)", "m in c(1, 2)"),
        ("m not in [1,2]", "m not in [1, 2]"),
        ("-(a-b)^-2 + 1_000 + 1e3", "-(a - b) ** (-2) + 1000 + 1000.0"),
        ("np.log(`a`) * m % 2  # odd", "np.log(`a`) * m % 2"),
        ("a * m %% 2", "a * (m % 2)"),
    ],
)
def test_names_are_spelt_as_in_the_releases(typed, name):
    assert printed(parse(typed)) == name


def mangled(text, draw):
    spare = [
        *"()[]{},~.`'\"=:;|!#\\-^",
        "%in%",
        "c",
        "g",
        "by=",
        "1e999",
        "0",
        "not",
        "'2020-01-01'",
    ]
    spare += [
        f"{name}(" for name in (*FUNCTION_NAMES, "C", "poly", "seq", "offset", "normal", "choice")
    ]
    words = [token.text for token in tokens(text)]
    for _ in range(draw.randint(0, 2)):
        place = draw.randrange(len(words) + 1)
        word = draw.choice(spare)
        if word.endswith("(") and len(word) > 1:
            words.insert(draw.randint(place, len(words)), ")")
        words[place : place + draw.randint(0, 1)] = [word]
    return " ".join(words)


def test_nothing_but_an_input_error_is_ever_raised():
    draw = random.Random(4)
    data = wide_data().head(24).assign(**{name: np.tile(SMALL[name], 3) for name in SMALL})
    fit = mcsuite.fit("ols", data, outcome="y ~ a + b + m + g")
    for expression, formula in zip(*cases(400, seed=5), strict=True):
        text = mangled(expression, draw)
        variables = {
            "a": "normal()",
            "b": "uniform()",
            "m": "row",
            "g": "choice('p', 'r')",
            "y": text,
        }
        config = {
            "name": "t",
            "seed": 1,
            "replications": 1,
            "sample_sizes": [9],
            "estimators": "ols",
        }
        for attempt, *arguments in (
            (
                lambda given: mcsuite.fit("ols", data, outcome=given).margins(),
                mangled(formula, draw),
            ),
            (lambda given: mcsuite.fit("ols", data, outcome=given).margins(), f"y ~ I({text})"),
            (lambda given: mcsuite.fit("ols", data, outcome="y ~ x", subset=given), text),
            (lambda given: mcsuite.fit("tobit", data, outcome="y ~ x", lower=given), text),
            (fit.wald, text),
            (plan, config | {"dgp": {"variables": variables, "outcome": "y ~ a"}}),
        ):
            with suppress(mcsuite.InputError):
                attempt(*arguments)
