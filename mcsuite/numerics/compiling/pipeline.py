"""Compile each function once.

Numba copies a callee into every caller, and optimises it and makes its machine code again there.
Here a caller only names the callee's symbol, so the callee must be loaded before it is.
"""

import gc
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkedFunction(NamedTuple):
    """The machine code of one function for one signature."""

    function: str
    signature: Any
    name: str


@cache
def _machine(triple: str, processor: str, features: str) -> Any:
    return llvm.Target.from_triple(triple).create_target_machine(processor, features, opt=3)


class Library(JITCodeLibrary):  # type: ignore[misc]
    """One function's code. `needs` are the symbols that it calls and does not hold."""

    def __init__(self, codegen: Any, name: str, level: int) -> None:
        super().__init__(codegen, name)
        self.needs: dict[str, LinkedFunction] = {}
        self._level = level

    def add_linking_library(self, library: Any) -> None:
        if symbol := getattr(library, "symbol", None):
            self.needs[symbol.name] = symbol
        else:
            self.needs |= getattr(library, "needs", {})
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module repeat this work."""

    def _builder(self, level: int) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=level)
        options.loop_vectorization = options.loop_interleaving = level > 1
        options.loop_unrolling = level > 1
        options.slp_vectorization = False
        return llvm.create_pass_builder(_machine(*self.codegen.magic_tuple()[:3]), options)

    def _optimize_final_module(self) -> None:
        # Reference counts keep a loop from vectorising, and can be pruned only from tidy code.
        builder = self._builder(0)
        passes = builder.getModulePassManager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_loop_rotate_pass()
        passes.add_jump_threading_pass()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        if self._level:
            builder = self._builder(self._level)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)


def pipeline(level: int, number: int | None) -> type:
    """LLVM's `level` is 0 for code that its callers optimise, and above 1 it vectorises.

    `number` goes into the symbol in place of Numba's counter, which differs between processes.
    """

    class Pipeline(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            if number is not None:
                self.state.func_id.unique_id = number
            return super().define_pipelines()

        def compile_extra(self, function: Any) -> Any:
            codegen = self.state.targetctx.codegen()
            self.state.library = Library(codegen, function.__qualname__, level)
            self.state.library.enable_object_caching()
            collecting = gc.isenabled()
            gc.disable()  # it would take a tenth of the time, and find little
            try:
                return super().compile_extra(function)
            finally:
                if collecting:
                    gc.enable()

    return Pipeline
