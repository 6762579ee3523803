"""From graphs to the tables that the interpreter runs."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...numerics.jit import Array, Integers, Mask
from . import graph
from .graph import ONE, ROW, ZERO, Node
from .instructions import OPERATIONS, WIDTH, Code

BLOCK = 256
# Slots start on a cache line, and not at a power of two apart, where they would share cache sets.
_SLOT = BLOCK + 8
_THREE_RESULTS = ("normal", "logistic", "student", "student_constant")
# What a term is summed against: two variables for the Hessian, one for the gradient, or none.
NONE = -1
Term = tuple[int, int, Node]


class Program(NamedTuple):
    """Instructions for several branches, with the terms that each yields.

    Memory holds the point, then `constants`, the shared numbers, and the slots for rows. The first
    of those constants are the inputs that the data fix. The instructions of branch k run from
    `starts[k, 0]`, and those before branch 0 compute the shared numbers. Its terms run from
    `starts[k, 1]`: each is two variables, a slot, and the place of the slot's factor. `uses` marks,
    for each source, the branches that read it.
    """

    code: Code
    terms: Integers
    starts: Integers
    uses: Mask
    constants: Array
    memory: int

    def tables(self) -> "Tables":
        return cast(Tables, tuple(self))


# Numba takes far longer to recognise a named tuple than a plain one, so entry points get this.
Tables = tuple[Code, Integers, Integers, Mask, Array, int]


class _Step(NamedTuple):
    op: str
    result: Node
    operands: Sequence[Node] = ()
    factors: Sequence[Node] = ()


def _sum_step(node: Node, uses: Counter[Node]) -> _Step:
    """Make the step that adds two nodes.

    A product that nothing else needs is fused into the sum.
    """

    def fusable(term: Node) -> bool:
        core = graph.split(term, ROW)[1]
        return core.op == "multiply" and uses[core] == uses[term] == 1

    left, right = node.args
    if left.level < ROW or (right.level == ROW and fusable(right)):
        left, right = right, left
    first, a = graph.split(left, ROW)
    second, b = graph.split(right, ROW)
    if b is ONE:
        return _Step("affine", node, [a], [first, second])
    if fusable(left):
        return _Step("fused", node, [a.args[0], b, a.args[1]], [first, second])
    return _Step("combine", node, [a, b], [first, second])


def _row_step(node: Node, uses: Counter[Node]) -> _Step:
    factor, core = graph.split(node, ROW)
    if core is ONE:
        return _Step("fill", node, factors=[factor])
    if core is not node:
        return _Step("affine", node, [core], [factor, ZERO])
    if node.op == "input":
        return _Step("index" if node.parametric else "load", node)
    return _sum_step(node, uses) if node.op == "add" else _Step(node.op, node, node.args)


def _row_steps(roots: Sequence[Node]) -> list[_Step]:
    """List the steps that the roots need, in an order in which they can run."""
    uses = Counter(arg for node in graph.in_order(roots) for arg in node.args) + Counter(roots)
    steps: dict[Node, _Step] = {}
    stack = list(roots)[::-1]
    while stack:
        step = _row_step(stack[-1], uses)
        if waiting := [operand for operand in step.operands if operand not in steps]:
            stack += waiting[::-1]
        else:
            steps.setdefault(stack.pop(), step)
    return list(steps.values())


def _instruction(op: str, *groups: Sequence[int]) -> list[int]:
    results, operands, factors = ([*group, 0, 0, 0][:3] for group in groups)
    return [OPERATIONS.index(op), *results, *operands, *factors[:2]]


class _Assembler:
    def __init__(self, size: int, known: dict[Node, int], sources: Sequence[Node]) -> None:
        self.size = size
        self.known = known
        self.sources = list(sources)
        self.code: list[list[int]] = []

    def share(self, nodes: Sequence[Node]) -> None:
        """Give every node that is the same on all rows a place of its own."""
        for node in nodes:
            if node in self.known:
                continue
            if node.op == "part":
                self.known[node] = self.known[node.args[0]] + node.value
                continue
            width = 3 if node.op in _THREE_RESULTS else 1
            self.known[node] = self.size
            self.size = self.size + width
            self.code.append(
                _instruction(
                    "combine" if node.op == "add" else node.op,
                    range(self.size - width, self.size),
                    [self.known[arg] for arg in node.args],
                    [self.known[ONE]] * 2,
                )
            )

    def rows(self, steps: Sequence[_Step], roots: Sequence[Node], base: int) -> dict[Node, int]:
        """Write one branch's instructions. A slot is used again once nothing more reads it."""
        last_read = {node: k for k, step in enumerate(steps) for node in step.operands}
        last_read |= dict.fromkeys(roots, len(steps))
        slots: dict[Node, list[int]] = {}
        free: list[int] = []
        for k, step in enumerate(steps):
            if step.op == "part":
                slots[step.result] = [slots[step.operands[0]][step.result.value]]
                continue
            for _ in range(3 if step.op in _THREE_RESULTS else 1):
                if not free:
                    free = [base]
                    base = base + _SLOT
                slots.setdefault(step.result, []).append(free.pop())
            operands = [slots[node][0] for node in step.operands]
            if step.op in ("load", "index"):
                operands = [self.sources.index(step.result)]
            factors = [self.known[node] for node in step.factors]
            self.code.append(_instruction(step.op, slots[step.result], operands, factors))
            free += [slots[n][0] for n in dict.fromkeys(step.operands) if last_read[n] == k]
        self.size = max(self.size, base)
        return {node: slots[node][0] for node in roots}


def assemble(
    branches: Sequence[Sequence[Term]],
    sources: Sequence[Node],
    parameters: dict[Node, int],
    size: int,
    fixed: Sequence[Node] = (),
    wanted: Sequence[Node] = (),
) -> tuple[Program, list[int]]:
    """Build the program, and the places of the `wanted` shared numbers.

    `parameters` gives the position of each scalar in a point of this `size`.
    """
    splits = [[graph.split(node, ROW) for _, _, node in terms] for terms in branches]
    steps = [_row_steps([core for _, core in pairs]) for pairs in splits]
    factors = [factor for pairs in splits for factor, _ in pairs]
    factors += [
        factor for branch_steps in steps for step in branch_steps for factor in step.factors
    ]
    shared = graph.in_order([ONE, *factors, *wanted])
    constants = [*fixed, *(node for node in shared if node.op == "constant")]
    known = parameters | {node: size + k for k, node in enumerate(constants)}
    assembler = _Assembler(size + len(constants), known, sources)
    assembler.share(shared)
    base = -(-assembler.size // 8) * 8
    starts = []
    table = list[tuple[int, int, int, int]]()
    for terms, pairs, branch_steps in zip(branches, splits, steps, strict=True):
        starts.append((len(assembler.code), len(table)))
        slots = assembler.rows(branch_steps, [core for _, core in pairs], base)
        for (left, right, _), (factor, core) in zip(terms, pairs, strict=True):
            table.append((left, right, slots[core], known[factor]))
    starts.append((len(assembler.code), len(table)))
    reached = [{step.result for step in branch_steps} for branch_steps in steps]
    uses = [[source in nodes for nodes in reached] for source in sources]
    program = Program(
        np.array(assembler.code, np.uint64).reshape(-1, WIDTH),
        np.array(table, np.int64).reshape(-1, 4),
        np.array(starts, np.int64),
        np.array(uses, np.bool_).reshape(len(sources), len(branches)),
        np.array([1.0 if node in fixed else node.value for node in constants]),
        assembler.size,
    )
    return program, [known[node] for node in wanted]


def of_columns(node: Node, columns: Sequence[Node]) -> Tables:
    """Assemble a function of columns alone, which are all stored whether it reads them or not."""
    program = assemble([[(NONE, NONE, node)]], columns, {}, 0)[0]
    return program._replace(uses=np.ones_like(program.uses)).tables()
