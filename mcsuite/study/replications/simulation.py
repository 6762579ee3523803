"""A run of one cell's replications, fitted many at a time where the estimator can."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.batch import Batch, BatchFits, nodes_or_rows
from ...core.fit import guarded
from ...core.sample import Sample
from ...data.population.outside import Outside
from ...dgps.base import Draw
from ...dgps.batch import ROWS_AT_ONCE, DrawnBatch
from ...numerics.jit import Mask
from ...numerics.nodes import FEWEST_ROWS, Nodes
from ..config.cells import BOOTSTRAP, SEARCH_CHECK, TRUTH, Cell, Fitter, Output
from .recording import Recorder
from .replication import bootstrap, fit_all, search_gain
from .steps import Watch

_NODES_AT_ONCE = 128  # samples, whose rows are not kept
_FEWEST_AT_ONCE = 4  # with fewer, joining them costs more than it saves
# The fitters that each replication still needs.
Left = dict[int, list[Fitter]]


class Simulation:
    """Computes the `outputs` of some replications. `draws` are those of a bootstrap."""

    def __init__(
        self, cell: Cell, outputs: Sequence[Output], numbers: range, draws: int, watch: Watch
    ) -> None:
        labels = {output.name for output in outputs if output.kind != TRUTH}
        self._cell = cell
        self._outputs = outputs
        self._fitters = [fitter for fitter in cell.fitters if fitter.label in labels]
        self._numbers = numbers
        self._draws = draws
        self._watch = watch
        self._recorders = {fitter.label: Recorder(len(numbers)) for fitter in self._fitters}
        self._failed_draws = Recorder(len(numbers))
        self._truths = {
            step: np.full(len(numbers), math.nan) for kind, step in outputs if kind == TRUTH
        }

    def _wants(self, kind: str, fitter: Fitter) -> bool:
        return Output(kind, fitter.label) in self._outputs

    def _fit(self, number: int, fitters: list[Fitter], draw: Draw | None = None) -> None:
        row = number - self._numbers.start
        attempts = fit_all(self._cell, fitters, number, self._watch, draw)
        for fitter, attempt in zip(fitters, attempts, strict=True):
            recorder = self._recorders[fitter.label]
            recorder.add(row, attempt.fit, attempt.remarks)
            if attempt.fit.converged and self._wants(BOOTSTRAP, fitter):
                resampled = bootstrap(self._cell, fitter, number, attempt, self._draws, self._watch)
                recorder.add_bootstrap(row, attempt.fit.names, resampled, self._draws)
            if attempt.fit.converged and self._wants(SEARCH_CHECK, fitter):
                recorder.add_search(row, search_gain(fitter, number, attempt, self._watch))

    def _can_batch(self, fitter: Fitter, sample: Sample) -> bool:
        goes_on = self._wants(BOOTSTRAP, fitter) or self._wants(SEARCH_CHECK, fitter)
        return not (goes_on or fitter.stored_names) and fitter.estimator.can_batch(sample)

    def _uses_nodes(self, fitter: Fitter, sample: Sample) -> bool:
        takes_nodes = fitter.model.batch is not None and fitter.model.batch.on_nodes
        return takes_nodes and self._cell.n >= FEWEST_ROWS and len(sample.selection.names) == 1

    def _fit_batch(self, fitter: Fitter, batch: Batch, numbers: Sequence[int], left: Left) -> None:
        fits = guarded(fitter.estimator.estimate_batch, batch)
        unfitted = np.array(numbers)
        if isinstance(fits, BatchFits):  # after an exception, each fit alone shows the culprit
            self._recorders[fitter.label].add_batch(unfitted - self._numbers.start, fits)
            unfitted = np.delete(unfitted, fits.places)
        for number in unfitted.tolist():
            left.setdefault(number, []).append(fitter)

    def _pooled(self, drawn: DrawnBatch, fitter: Fitter) -> Batch | None:
        request = fitter.request
        if not (request and fitter.model.batch and request.outside == Outside()):
            return None
        pooled = drawn.pooled(request.roles, fitter.model, fitter.sample)
        if pooled is None:
            return None
        sample = pooled.data.sample
        if not self._can_batch(fitter, sample) or self._uses_nodes(fitter, sample):
            return None
        return Batch.of_rows(sample, pooled.edges)

    def _fit_declared(self, numbers: range) -> None:
        batch = guarded(self._cell.batch, numbers)
        if not isinstance(batch, DrawnBatch):  # only the replications at fault are to fail
            for number in numbers:
                if len(numbers) > 1:
                    self._fit_declared(range(number, number + 1))
                else:
                    assert batch
                    self._failed_draws.add(number - self._numbers.start, batch)
                    self._fit(number, self._fitters)
            return
        first_row = numbers[0] - self._numbers.start
        left = Left()
        for step, column in self._truths.items():
            column[first_row : first_row + len(numbers)] = batch.truths[step]
        for fitter in self._fitters:
            if pooled := self._pooled(batch, fitter):
                self._fit_batch(fitter, pooled, numbers, left)
            else:
                for number in numbers:
                    left.setdefault(number, []).append(fitter)
        for number in sorted(left):
            self._fit(number, left[number], batch.draw(number))

    def _ways(self, example: Sample) -> dict[str, list[Fitter]]:
        """Sort the fitters by whether they take a batch of `nodes` or `rows`, or fit `alone`."""
        ways: dict[str, list[Fitter]] = {"nodes": [], "rows": [], "alone": []}
        for fitter in self._fitters:
            way = "alone"
            if not fitter.request and self._can_batch(fitter, example):
                if self._uses_nodes(fitter, example):
                    way = "nodes"
                elif self._cell.n * _FEWEST_AT_ONCE <= ROWS_AT_ONCE:
                    way = "rows"
            ways[way].append(fitter)
        return ways

    def _fit_built_in(
        self, numbers: range, ways: Mapping[str, list[Fitter]], example: Sample
    ) -> None:
        drawn = list[int]()
        kept = dict[int, Draw]()
        left = Left()
        nodes: list[list[Nodes]] = [[] for _ in ways["nodes"]]
        for number in numbers:
            if not isinstance(draw := guarded(self._cell.draw, number), Draw):
                self._fit(number, self._fitters)
                continue
            drawn.append(number)
            for fitter, found in zip(ways["nodes"], nodes, strict=True):
                found.append(nodes_or_rows(draw.sample(fitter.model, fitter.sample)))
            if ways["rows"]:
                kept[number] = draw
            if ways["alone"]:
                self._fit(number, ways["alone"], draw)
        if not drawn:
            return
        for fitter, found in zip(ways["nodes"], nodes, strict=True):
            self._fit_batch(fitter, Batch.of_nodes(example.selection, found), drawn, left)
        if kept:
            full = Batch.of_samples([draw.full for draw in kept.values()])
            rows = np.concatenate([draw.kept for draw in kept.values()])
            self._fit_rows(ways["rows"], full, rows, drawn, left)
        for number in sorted(left):
            self._fit(number, left[number], kept.get(number))

    def _fit_rows(
        self, fitters: list[Fitter], full: Batch, kept: Mask, numbers: Sequence[int], left: Left
    ) -> None:
        samples = {"full": full}
        for fitter in fitters:
            if fitter.sample not in samples:
                samples[fitter.sample] = full.keep(kept)
            self._fit_batch(fitter, samples[fitter.sample], numbers, left)

    def _fit_joined(self, numbers: range) -> None:
        draw = self._cell.joined(numbers)
        left = Left()
        full = Batch.of_rows(draw.full, self._cell.n * np.arange(len(numbers) + 1))
        self._fit_rows(self._fitters, full, draw.kept, numbers, left)
        for number in sorted(left):
            self._fit(number, left[number])

    def _pieces(self, size: int) -> list[range]:
        return [self._numbers[k : k + size] for k in range(0, len(self._numbers), size)]

    def _example(self) -> Sample | None:
        """Draw a small sample of a built-in process, to show what its samples hold."""
        if self._watch.sees_every_step or not any(fitter.model.batch for fitter in self._fitters):
            return None
        draw = self._cell.process.example()
        return draw.full if type(draw) is Draw and not draw.full.is_weighted else None

    def columns(self) -> dict[Output, dict[str, Any]]:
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
        found = {
            Output(TRUTH, step): self._failed_draws.statuses | {"truth": values}
            for step, values in self._truths.items()
        }
        for fitter in self._fitters:
            by_kind = self._recorders[fitter.label].outputs(fitter.stored_names)
            found |= {Output(kind, fitter.label): columns for kind, columns in by_kind.items()}
        first = {"replication": np.array(self._numbers)}
        return {output: first | found[output] for output in self._outputs}
