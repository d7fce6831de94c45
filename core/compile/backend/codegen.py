"""Optimises a kernel's LLVM code for one target, and makes an object file of it."""

import os
import re
import tempfile
from functools import cache
from typing import Any

from llvmlite import binding

from ..compiler import CompileError
from ..targets import PLATFORMS, VECTORS_SYMBOL, Target, runnable
from . import runtime
from .entry import ENTRY

binding.initialize_all_targets()
binding.initialize_all_asmprinters()


def _machine(triple: str, cpu: str, features: str = "") -> Any:
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, opt=3, reloc="pic", codemodel="small")


@cache
def _machine_for(target: Target) -> Any:
    return _machine(target.triple, target.cpu, target.features)


def _link(module: Any, text: str) -> None:
    part = binding.parse_assembly(text)
    part.triple, part.data_layout = module.triple, module.data_layout
    module.link_in(part)


def _hide_all_but_entry(module: Any) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY:
            value.linkage = "internal"


def _drop_exception_values(module: Any) -> None:
    """numba boxes the values in an error's message through its C library. The message does without them."""
    names = [function.name for function in module.functions if function.name.startswith("__excinfo_unwrap")]
    for name in names:
        module.get_function(name).linkage = "weak_any"
    _link(module, "\n".join(f"define ptr @{name}(ptr %values) {{ ret ptr null }}" for name in names))


def _optimise(module: Any, machine: Any, *, final: bool) -> None:
    options = binding.create_pipeline_tuning_options(speed_level=3 if final else 2)
    options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = final
    options.slp_vectorization = False
    builder = binding.create_pass_builder(machine, options)
    passes = builder.getModulePassManager()
    if not final:
        passes.add_refprune_pass()
    passes.run(module, builder)


def object_file(portable: Any, target: Target) -> bytes:
    machine, module = _machine_for(target), portable.clone()
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    _drop_exception_values(module)
    _link(module, f"{runtime.PYTHON}{runtime.RESHAPE}@{VECTORS_SYMBOL} = constant i64 {target.vectors.value}")
    _hide_all_but_entry(module)
    for function in module.functions:
        if function.name.startswith("NRT_") and not function.is_declaration:
            function.linkage = "weak_any"  # numba's own, which must neither be inlined nor outlast `MEMORY`
    # Counting references keeps loops from vectorising, so needless counts go before the rest are defined.
    _optimise(module, machine, final=False)
    _link(module, runtime.MEMORY)
    _hide_all_but_entry(module)
    _optimise(module, machine, final=True)
    module.verify()
    return bytes(machine.emit_object(module))


# Adds products of pairs, as a fixed-point matrix product does. Each x86 target has its own way to do that.
_EVEN, _ODD = (", ".join(f"i32 {n}" for n in range(first, 32, 2)) for first in (0, 1))
_PROBE = f"""
define <16 x i32> @probe(<32 x i16> %a, <32 x i16> %b, <16 x i32> %sums) minsize {{
  %wide_a = sext <32 x i16> %a to <32 x i32>
  %wide_b = sext <32 x i16> %b to <32 x i32>
  %products = mul <32 x i32> %wide_a, %wide_b
  %even = shufflevector <32 x i32> %products, <32 x i32> poison, <16 x i32> <{_EVEN}>
  %odd = shufflevector <32 x i32> %products, <32 x i32> poison, <16 x i32> <{_ODD}>
  %pairs = add <16 x i32> %even, %odd
  %total = add <16 x i32> %sums, %pairs
  ret <16 x i32> %total
}}"""


def _knows(triple: str, cpu: str) -> bool:
    """LLVM tells of an unknown processor only on standard error, and may abort if it is then used."""
    with tempfile.TemporaryFile() as complaints:
        saved = os.dup(2)
        os.dup2(complaints.fileno(), 2)
        try:
            _machine(triple, cpu)
        finally:
            os.dup2(saved, 2)
            os.close(saved)
        return not os.fstat(complaints.fileno()).st_size


def target_of(cpu: str) -> Target:
    """The fastest target that the named processor runs, judged by the instructions that LLVM picks for it."""
    here = [targets for targets in PLATFORMS.values() if targets[-1] in runnable()]
    for targets in (*here, *PLATFORMS.values()):
        if _knows(targets[0].triple, cpu):
            code = _machine(targets[0].triple, cpu).emit_assembly(binding.parse_assembly(_PROBE))
            return next(target for target in targets if re.search(target.proof, code))
    raise CompileError(f"LLVM knows no processor {cpu!r}")
