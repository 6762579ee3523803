"""A declared process with one setting's values."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import GetPydanticSchema

from ...language.across import ACROSS
from ...numerics.jit import Array, Mask
from ...numerics.streams import Stream
from ...tables.values import Labels
from ..base import Draw, Process
from ..batch import ROWS_AT_ONCE, DrawnBatch
from . import calibration
from .evaluation import Evaluation
from .program import KEEP, DeclaredProgram
from .randomness import Key
from .source_data import SourceData
from .steps import RECURSION, Mistake, needed

# Where N plays no part in a calibration, it draws samples of this size.
_CALIBRATION_ROWS = 5_000
_DEPEND_ON_SIZE = ("sum", "lag", "rank", "min", "max", RECURSION)


# Unlike SkipValidation, this keeps pydantic 2.10 from looking inside the dataclasses.
_UNCHECKED = GetPydanticSchema(lambda _, handler: handler(Any))


class Declared(Process, arbitrary_types_allowed=True):
    """`roles` are the keys of `mcsuite fit`. `calibrated` holds the unknowns by sample size.

    `meanings` has a digest of what each variable and step is.
    """

    is_declared: ClassVar[bool] = True

    program: Annotated[DeclaredProgram, _UNCHECKED]
    settings: dict[str, Any]
    roles: dict[str, Any]
    data: Annotated[SourceData | None, _UNCHECKED]
    calibrated: dict[int, dict[str, float]]
    meanings: dict[str, str]

    def values(self) -> dict[str, Any]:
        return self.settings

    def variables(self) -> int:
        return len(self.program.variables) + len(self.program.steps) // 4 + 2

    def fit_keys(self) -> dict[str, Any]:
        return self.roles

    def truncates(self) -> bool:
        return KEEP in self.program.kinds

    def varying(self, truths: Mapping[str, str]) -> dict[str, str]:
        """Pick the truths that are each sample's own. Both mappings give steps by parameter."""
        return {name: step for name, step in truths.items() if self.program.kinds[step].varies}

    def constants(self, n: int) -> dict[str, float]:
        """Give the constants at this size.

        A pilot or a reference sample may have a size that the study has not.
        """
        nearest = min(self.calibrated, key=lambda size: abs(size - n), default=n)
        return {"n": n, **self.calibrated.get(nearest, {})}

    def _evaluate(self, evaluation: Evaluation, names: Iterable[str]) -> Evaluation:
        steps, taken = needed(self.program.steps, names)
        if self.data:
            columns = {name: column for name, column in self.data.columns.items() if name in taken}
            evaluation.start_from(columns, self.data.rows, self.program.fixes_rows)
        evaluation.run(steps)
        return evaluation

    def batch(self, key: Key, n: int, numbers: range) -> DrawnBatch:
        program = self.program
        truth_steps = [
            step
            for truths in (program.truths, *program.entry_truths.values())
            for step in self.varying(truths).values()
        ]
        evaluation = Evaluation(key, np.array(numbers), n, self.constants(n))
        self._evaluate(evaluation, [*program.variables, KEEP, *truth_steps])
        columns = {name: evaluation.whole(name) for name in program.variables}
        truths = {step: evaluation.by_sample(step) for step in truth_steps}
        return DrawnBatch(numbers, n, columns, _kept(evaluation), truths, self.roles)

    def draw(self, stream: Stream, n: int) -> Draw:
        key = int(stream.generator.integers(1 << 63))
        return self.batch((key,), n, range(1, 2)).draw(1)

    def truth(self, n: int) -> dict[str, float]:
        return self.constant_truths(self.program.truths, n)

    def constant_truths(self, truths: Mapping[str, str], n: int) -> dict[str, float]:
        """Work out those of the truths that are the same in every sample."""
        steps = {name: step for name, step in truths.items() if not self.program.kinds[step].varies}
        evaluation = Evaluation((), np.ones(1, np.int64), 1, self.constants(n))
        self._evaluate(evaluation, steps.values())
        return {name: float(evaluation.by_sample(step)[0]) for name, step in steps.items()}

    def _sides(self) -> list[str]:
        return [side for sides in self.program.equations.values() for side in sides]

    def calibration_depends_on_cell(self) -> bool:
        """It does unless rows are independent, and summarised only by the equations."""
        steps, taken = needed(self.program.steps, self._sides())
        across = any(step.function in ACROSS and step.place[0] != "calibrate" for step in steps)
        special = any(step.by or step.fixed or step.function in _DEPEND_ON_SIZE for step in steps)
        return bool({"n", "row"} & taken) or across or special or self.program.fixes_rows

    def calibrate(self, seed: int, cell: tuple[Key, int] | None) -> tuple[dict[str, float], float]:
        """Find the unknowns and their equations' accuracy, for a cell's key and size or for any."""
        names = list(self.program.equations)
        sides = self._sides()
        fixed_key, rows = cell or ((), _CALIBRATION_ROWS)
        batch_size = max(1, ROWS_AT_ONCE // rows)

        def evaluated(constants: Mapping[str, float], first: int, last: int) -> Array:
            evaluation = Evaluation((seed, "calibrate"), np.arange(first, last), rows, constants)
            evaluation.fixed_key = fixed_key
            self._evaluate(evaluation, sides)
            return np.reshape([evaluation.by_sample(side) for side in sides], (len(names), 2, -1))

        def both_sides(point: Array, samples: int) -> Array:
            constants = {"n": rows, **dict(zip(names, point, strict=True))}
            starts = range(1, samples + 1, batch_size)
            return np.concatenate(
                [evaluated(constants, s, min(s + batch_size, samples + 1)) for s in starts], axis=2
            )

        return calibration.solve(names, both_sides, rows)


def _kept(evaluation: Evaluation) -> Mask | None:
    """Mark the rows that truncation leaves. A row whose condition is missing is not kept."""
    if KEEP not in evaluation.columns:
        return None
    marks = evaluation.whole(KEEP)
    if isinstance(marks, Labels) or ((marks != 1) & (np.abs(marks) > 0)).any():
        raise Mistake(("keep",), "this must be true or false on each row, as y > 0 is")
    return np.asarray(marks == 1)
