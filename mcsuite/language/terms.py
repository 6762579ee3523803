"""The algebra of a formula's right side, as in R (Wilkinson and Rogers 1973)."""

from collections.abc import Callable, Iterable
from itertools import chain

from ..errors import InputError
from .syntax.tree import Bracketed, Call, Constant, Name, Node, Operation, printed

MOST_COLUMNS = 500
# Before any are removed again.
_MOST_TERMS = 2 * MOST_COLUMNS
# Each term's factors, as a set and in the order in which they were written.
Terms = dict[frozenset[str], tuple[str, ...]]


def _collected(terms: Iterable[tuple[str, ...]]) -> Terms:
    found: Terms = {}
    for term in terms:
        if (key := frozenset(term)) not in found:
            found[key] = tuple(dict.fromkeys(term))
            if len(found) > _MOST_TERMS:
                raise InputError(f"it gives too many terms; the limit is {MOST_COLUMNS} columns")
    return found


def _products(left: Terms, right: Terms) -> Iterable[tuple[str, ...]]:
    return (first + second for first in left.values() for second in right.values())


def _every_factor(terms: Terms) -> tuple[str, ...]:
    return tuple(dict.fromkeys(chain.from_iterable(terms.values())))


def _joined(operator: str, left: Terms, right: Terms) -> Terms:
    if operator == "+":
        return _collected(chain(left.values(), right.values()))
    if operator == "-":
        return {key: term for key, term in left.items() if key not in right}
    if not (left and right):
        raise InputError("one side of an interaction has no term; a constant belongs inside I()")
    if operator == ":":
        return _collected(_products(left, right))
    if operator == "*":
        return _collected(chain(left.values(), right.values(), _products(left, right)))
    if operator == "/":
        nested = (_every_factor(left) + term for term in right.values())
        return _collected(chain(left.values(), nested))
    return _collected(term + _every_factor(right) for term in left.values())


class Algebra:
    """Expands one right side. `factor_of` is told of each factor, and gives it a key."""

    def __init__(self, factor_of: Callable[[Node], str]) -> None:
        self._factor_of = factor_of
        self.intercept = True

    def expand(self, node: Node, is_added: bool = True) -> Terms:
        """A 0 or a 1 sets the intercept wherever it stands, and the last one counts."""
        match node:
            case Constant(str()):
                raise InputError(f"{printed(node)} is text; a column's name goes in `backticks`")
            case Constant(0 | 1 as value):
                self.intercept = bool(value) == is_added
                return {}
            case Constant(value):
                raise InputError(
                    f"the constant {value} belongs inside I(); a column of that name is `{value}`"
                )
            case Name() | Call():
                return _collected([(self._factor_of(node),)])
            case Bracketed("{", (inside,)):
                return _collected([(self._factor_of(inside),)])
            case Bracketed(_, (inside,)) | Operation(("+",), (inside,)):
                return self.expand(inside, is_added)
            case Operation(("-",), (inside,)):
                self.expand(inside, not is_added)
                return {}
            case Operation(("**",), (base, power)):
                return self._power(base, power, is_added)
        assert isinstance(node, Operation)
        if set(node.operators) - {"+", "-", "*", "/", ":", "in"}:
            if "or" in node.operators:
                raise InputError("'|' is not supported; list the regressors")
            raise InputError("outside I() the operators are + - * / : ^ and %in%; write I(...)")
        terms = self.expand(node.arguments[0], is_added)
        for operator, argument in zip(node.operators, node.arguments[1:], strict=True):
            terms = _joined(operator, terms, self.expand(argument, is_added != (operator == "-")))
        return terms

    def _power(self, base: Node, power: Node, is_added: bool) -> Terms:
        if isinstance(power, Bracketed):
            power = power.arguments[0]
        if isinstance(base, Name | Call) and base != Name("."):
            written = f"{printed(base)}^{printed(power)}"
            raise InputError(f"outside I() a power is no arithmetic; write I({written})")
        if not (isinstance(power, Constant) and type(power.value) is int and power.value > 0):
            raise InputError("the power of a sum of terms must be a positive whole number")
        terms = result = self.expand(base, is_added)
        for _ in range(min(power.value, len(terms)) - 1):
            result = _joined(":", result, terms)
        return result
