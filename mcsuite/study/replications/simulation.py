"""A run of one cell's replications, fitted many at a time where the estimator can."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...data.population.outside import Outside
from ...dgps.base import Draw
from ...dgps.batch import ROWS_AT_ONCE, Batch
from ...estimation.failures import guarded
from ...estimation.fit import CONVERGED
from ...estimation.many import AtOnce, Many, nodes_or_rows
from ...estimation.sample import Sample
from ...numerics.jit import Array, Mask
from ...numerics.nodes import FEWEST_ROWS, Nodes
from ..config.cells import Cell, Fitter
from ..storage.columns import TRUTH
from .recording import Recorder
from .replication import bootstrap, fit_all
from .steps import Watch

_NODES_AT_ONCE = 128  # samples, whose rows are not kept
_FEWEST_AT_ONCE = 4  # with fewer, joining them costs more than it saves
# The fitters that each replication still needs.
Left = dict[int, list[Fitter]]


class Simulation:
    def __init__(
        self, cell: Cell, fitters: list[Fitter], numbers: range, draws: int, watch: Watch
    ) -> None:
        self._cell, self._fitters, self._numbers = cell, fitters, numbers
        self._draws, self._watch = draws, watch
        self._recorders = {fitter.label: Recorder(len(numbers)) for fitter in fitters}
        self._truths: dict[str, Array] = {}

    def _fit(self, number: int, fitters: list[Fitter], draw: Draw | None = None) -> None:
        cell, row, draws = self._cell, number - self._numbers.start, self._draws
        results = fit_all(cell, fitters, number, self._watch, draw)
        for fitter, (seen, fit) in zip(fitters, results, strict=True):
            recorder = self._recorders[fitter.label]
            recorder.add(row, fit)
            if draws and seen and fit.status == CONVERGED:
                resampled = bootstrap(cell, fitter, number, seen, fit, draws, self._watch)
                recorder.add_bootstrap(row, fit.names, resampled, draws)

    def _at_once(self, fitter: Fitter, sample: Sample) -> AtOnce | None:
        at_once = None if self._draws or fitter.wald else fitter.estimator.at_once
        return at_once if at_once and at_once.suits(sample, fitter.options) else None

    def _uses_nodes(self, at_once: AtOnce, sample: Sample) -> bool:
        return at_once.on_nodes and self._cell.n >= FEWEST_ROWS and len(sample.selection.names) == 1

    def _fit_many(self, fitter: Fitter, many: Many, numbers: Sequence[int], left: Left) -> None:
        assert fitter.estimator.at_once
        fits, given = guarded(fitter.estimator.at_once.function, many), np.array(numbers)
        if isinstance(fits, tuple):  # after an exception, each fit alone shows which is at fault
            self._recorders[fitter.label].add_many(given - self._numbers.start, fits)
            given = np.delete(given, fits.places)
        for number in given.tolist():
            left.setdefault(number, []).append(fitter)

    def _pooled(self, batch: Batch, fitter: Fitter) -> Many | None:
        request = self._cell.requests.get(fitter.label)
        if not (request and request.error_kind == "hessian" and request.outside == Outside()):
            return None
        pooled = batch.pooled(request.roles, fitter.estimator, fitter.sample)
        if not (pooled and (at_once := self._at_once(fitter, pooled.data.sample))):
            return None
        sample = pooled.data.sample
        return None if self._uses_nodes(at_once, sample) else Many.of_rows(sample, pooled.edges)

    def _fit_declared(self, numbers: range) -> None:
        batch = guarded(self._cell.batch, numbers)
        if not isinstance(batch, Batch):  # only the replications at fault are to fail
            for number in numbers:
                if len(numbers) > 1:
                    self._fit_declared(range(number, number + 1))
                else:
                    self._fit(number, self._fitters)
            return
        first_row, left = numbers[0] - self._numbers.start, Left()
        for name, values in batch.truths.items():
            column = self._truths.setdefault(TRUTH + name, np.full(len(self._numbers), math.nan))
            column[first_row : first_row + len(numbers)] = values
        for fitter in self._fitters:
            if fitter.estimator.at_once and (many := self._pooled(batch, fitter)):
                self._fit_many(fitter, many, numbers, left)
            else:
                for number in numbers:
                    left.setdefault(number, []).append(fitter)
        for number in sorted(left):
            self._fit(number, left[number], batch.draw(number))

    def _ways(self, example: Sample) -> dict[str, list[Fitter]]:
        """The fitters, by whether they take many samples' `nodes` or `rows`, or each `alone`."""
        ways: dict[str, list[Fitter]] = {"nodes": [], "rows": [], "alone": []}
        for fitter in self._fitters:
            at_once, way = self._at_once(fitter, example), "alone"
            if at_once and fitter.label not in self._cell.requests:
                if self._uses_nodes(at_once, example):
                    way = "nodes"
                elif self._cell.n * _FEWEST_AT_ONCE <= ROWS_AT_ONCE:
                    way = "rows"
            ways[way].append(fitter)
        return ways

    def _fit_built_in(
        self, numbers: range, ways: Mapping[str, list[Fitter]], example: Sample
    ) -> None:
        drawn, kept, left = list[int](), dict[int, Draw](), Left()
        nodes: list[list[Nodes]] = [[] for _ in ways["nodes"]]
        for number in numbers:
            if not isinstance(draw := guarded(self._cell.draw, number), Draw):
                self._fit(number, self._fitters)
                continue
            drawn.append(number)
            for fitter, found in zip(ways["nodes"], nodes, strict=True):
                found.append(nodes_or_rows(draw.sample(fitter.estimator, fitter.sample)))
            if ways["rows"]:
                kept[number] = draw
            if ways["alone"]:
                self._fit(number, ways["alone"], draw)
        for fitter, found in zip(ways["nodes"], nodes, strict=True) if drawn else ():
            self._fit_many(fitter, Many.of_nodes(example.selection, found), drawn, left)
        if kept:
            full = Many.joining([draw.full for draw in kept.values()])
            rows = np.concatenate([draw.kept for draw in kept.values()])
            self._fit_rows(ways["rows"], full, rows, drawn, left)
        for number in sorted(left):
            self._fit(number, left[number], kept.get(number))

    def _fit_rows(
        self, fitters: list[Fitter], full: Many, kept: Mask, numbers: Sequence[int], left: Left
    ) -> None:
        samples = {"full": full}
        for fitter in fitters:
            if fitter.sample not in samples:
                samples[fitter.sample] = full.keep(kept)
            self._fit_many(fitter, samples[fitter.sample], numbers, left)

    def _fit_joined(self, numbers: range) -> None:
        draw, left = self._cell.joined(numbers), Left()
        full = Many.of_rows(draw.full, self._cell.n * np.arange(len(numbers) + 1))
        self._fit_rows(self._fitters, full, draw.kept, numbers, left)
        for number in sorted(left):
            self._fit(number, left[number])

    def _pieces(self, size: int) -> list[range]:
        return [self._numbers[k : k + size] for k in range(0, len(self._numbers), size)]

    def _example(self) -> Sample | None:
        """A small sample of a built-in process, to show what its samples hold."""
        if self._watch.sees_every_step or not any(f.estimator.at_once for f in self._fitters):
            return None
        draw = self._cell.process.example()
        return draw.full if type(draw) is Draw and not draw.full.is_weighted else None

    def columns(self) -> dict[str, Any]:
        # Having freed a block this large, glibc reuses memory in place of faulting it in again.
        np.empty(30_000_000, np.uint8)
        by_rows = max(1, ROWS_AT_ONCE // self._cell.n)
        if self._cell.process.is_declared:
            for numbers in self._pieces(by_rows):
                self._fit_declared(numbers)
        elif example := self._example():
            ways = self._ways(example)
            joined = len(ways["rows"]) == len(self._fitters) and self._cell.process.draws_joined()
            for numbers in self._pieces(by_rows if ways["rows"] else _NODES_AT_ONCE):
                if joined:
                    self._fit_joined(numbers)
                else:
                    self._fit_built_in(numbers, ways, example)
        else:
            for number in self._numbers:
                self._fit(number, self._fitters)
        columns: dict[str, Any] = {"replication": np.array(self._numbers)}
        for label, recorder in self._recorders.items():
            columns |= recorder.columns(label)
        return columns | self._truths
