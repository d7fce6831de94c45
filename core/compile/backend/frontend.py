"""Gets a kernel out of numba as LLVM code that is not yet tuned to any processor.

Left alone, numba optimises each function for this machine and compiles it, and does so again inside every
caller. Here it only translates, which is quicker, and one translation serves every target.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler_lock
from numba.core.registry import cpu_target

from ..definition import Definition
from ..jit import callee, numba_signature
from .entry import define_entry


class _Library(codegen.JITCodeLibrary):
    """Holds one function, and only names what that calls. numba's would hold copies, level upon level."""

    callees: tuple["_Library", ...] = ()

    def add_linking_library(self, library: "_Library") -> None:
        library._ensure_finalized()
        self.callees += (library,)

    def with_all_callees(self) -> Any:
        needed = [self]
        for library in needed:
            needed += [each for each in dict.fromkeys(library.callees) if each not in needed]
        for library in needed[1:]:
            self._final_module.link_in(library._final_module, preserve=True)
        return self._final_module

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Variables become registers, or every caller would copy and link their loads and stores."""
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        options = binding.create_pipeline_tuning_options(speed_level=0)
        passes.run(self._final_module, binding.create_pass_builder(self._codegen._tm, options))

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translator(codegen.JITCPUCodegen):
    _library_class = _Library
    portable = True  # tells `simd` that the target is not this machine yet

    def _add_module(self, module: Any) -> None:
        pass

    def set_env(self, name: str, environment: Any) -> None:
        pass


_context = cpu_target.target_context
_context._internal_codegen = _Translator("unbraid")


def portable_module(kernel: Definition) -> Any:
    """The kernel, all that it calls, and its entry point from Python."""
    compiled = callee(kernel).overloads[numba_signature(kernel).args]
    with compiler_lock.global_compiler_lock:
        library = _context.codegen().create_library(kernel.name)
        module = library.create_ir_module("entry")
        define_entry(_context, module, kernel.signature, compiled.fndesc)
        library.add_ir_module(module)
        library.add_linking_library(compiled.library)
        library.finalize()
        return library.with_all_callees()
