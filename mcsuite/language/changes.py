"""Find the texts that releases up to c06c56f read in another way than R does."""

import re
from contextlib import suppress

from ..errors import InputError
from .syntax.parser import OPERATORS, parse
from .syntax.tokens import NUMBER, tokens
from .syntax.tree import Bracketed, Constant, Node, Operation, canonical, children

_EARLIER_OPERATORS = {**OPERATORS, "%%": OPERATORS["%"], "%in%": OPERATORS["in"]}


def _has_other_terms(node: Node, in_brackets: bool = False) -> bool:
    if isinstance(node, Constant):
        return in_brackets and node.value in (0, 1)
    if isinstance(node, Operation):
        parts = node.arguments[:1] if node.operators == ("**",) else node.arguments
        return "in" in node.operators or any(_has_other_terms(part, in_brackets) for part in parts)
    is_bracket = isinstance(node, Bracketed) and node.opening == "("
    return is_bracket and _has_other_terms(children(node)[0], True)


def earlier_meaning(text: str) -> str | None:
    """Say how an expression or a formula was read, if that is not how it is read now."""
    tilde = next((word for word in tokens(text) if word.text == "~"), None)
    sides = [(text[: tilde.start], False), (text[tilde.end :], True)] if tilde else [(text, False)]
    for side, as_terms in sides:
        with suppress(InputError):
            tree = parse(side, as_terms=as_terms)
            if as_terms and _has_other_terms(tree):
                return "its terms were expanded in another way than in R"
            earlier = canonical(parse(side, as_terms=as_terms, operators=_EARLIER_OPERATORS))
            if earlier != canonical(tree):
                return f"it was read as {earlier}, and is now read as {canonical(tree)}"
    return None


def earlier_restriction(text: str) -> str | None:
    if re.search(rf"(^|[-+*/=,;(])\s*{NUMBER}\s*[^\W\deE]", text):
        return "a number before a name was not read as a product"
    return None
