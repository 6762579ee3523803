"""Random formulas and expressions that are well formed in R, and the data that they read."""

import random

import numpy as np
import pandas as pd

_ARITHMETIC = ["+", "-", "*", "/", "%%", "%/%", "^"]
_LOGIC = ["&", "|"]
_COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]
# Eighths are exact, so that R and we round and compare the same numbers.
SMALL = pd.DataFrame(
    {
        "a": [1, -2, 3, 0, 5, np.nan, 2, -1],
        "b": [0.5, 2.25, -1.5, 4, np.nan, 0.125, 3, 1],
        "m": [1, 2, 3, 4, 1, 2, 3, 4],
        "g": ["p", "q", "r", "p", None, "q", "r", "p"],
    }
)


def wide_data():
    """Columns that depend on no generator, so that R's frozen answers hold for ever."""
    row = np.arange(1, 241)
    levels = {"f": (row % 2, "ab"), "g": (row // 2 % 3, "pqr"), "h": (row // 6 % 2, "uv")}
    columns = {name: np.array(list(names))[codes] for name, (codes, names) in levels.items()}
    numbers = {
        name: [pow(7919 + k, int(power), 10_007) / 2500 - 2 for power in row]
        for k, name in zip((0, 14, 30, 74), "xzwy", strict=True)
    }
    return pd.DataFrame(columns | numbers)


def expression(draw: random.Random, depth=3):
    """Operators follow each other without brackets, so that their precedence decides."""

    def operand():
        kind = draw.random()
        if depth <= 0 or kind < 0.55:
            return draw.choice(["a", "b", "m", "m", "2", "3", "0.5", "1L", "TRUE"])
        inner = expression(draw, depth - 2)
        if kind < 0.7:
            return f"({inner})"
        return draw.choice(
            [
                f"{draw.choice(['abs', 'floor', 'ceiling', 'sign', 'is.na', 'trunc'])}({inner})",
                f"round({inner}, {draw.randint(0, 2)})",
                f"log(abs({inner}) + 1, base={draw.choice([2, 3, 10])})",
                f"pmax({inner}, a, 1)",
                f"ifelse(m > 2 & {inner}, no=b, m)",
                f"(ifelse(a > 1, 'p', g) {draw.choice(['==', '!='])} 'p')",
                "(g %in% c('p', 'r'))",
                "mean(b, na.rm=TRUE)",
                "rank(m)",
                f"cut(m + b, c(0, 2, 4.5, 8), labels=FALSE, right={draw.choice('TF')})",
            ]
        )

    words = []
    may_compare = True  # R takes one comparison between two of & and |
    for place in range(draw.randint(1, 5)):
        if place:
            operator = draw.choice(_ARITHMETIC * 2 + _LOGIC + _COMPARISONS * may_compare)
            may_compare = operator in _LOGIC or (may_compare and operator not in _COMPARISONS)
            words.append(operator)
        words += [draw.choice([""] * 8 + ["-", "-", "!", "+"]), operand()]
        if draw.random() < 0.12:
            words.append(draw.choice(["%in% c(1, 2)", "%in% 1:3", "%in% c(-2, NA, NaN)"]))
            break
    return " ".join(filter(None, words))


def terms(draw: random.Random, depth=2):
    words = []
    for place in range(draw.randint(1, 4)):
        operator = draw.choice(["+"] * 5 + [":", ":", "*", "*", "/", "-", "%in%"]) if place else ""
        if depth and draw.random() < 0.25:
            term = f"({terms(draw, depth - 1)}){draw.choice(['', '', '^2', '^3'])}"
        else:
            term = draw.choice(["f", "g", "h", "x", "z", "w", "f", "x", "I(x^2)", "poly(w, 2)"])
        words += [operator, term]
    if draw.random() < 0.2:
        words.append(draw.choice(["- 1", "+ 0", "+ 1", "- 0"]))
    return " ".join(filter(None, words))


def cases(count, seed):
    draw = random.Random(seed)
    return [expression(draw) for _ in range(count)], [f"y ~ {terms(draw)}" for _ in range(count)]
