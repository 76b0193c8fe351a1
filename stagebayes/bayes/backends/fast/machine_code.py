"""The kernel as machine code on disk, so that only the first process needs Numba's compiler."""

import json
import sys
from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from stagebayes.bayes.backends.fast import cache as disk
from stagebayes.bayes.backends.running import COMPILING

# Numba would free an array with this. The kernel's arrays own no memory, so it is never called.
_RELEASE = "NRT_MemInfo_call_dtor"


class Kernels(NamedTuple):
    """The addresses of the two functions that nutpie calls, and the `engine` that holds them."""

    logp: int
    keep_point: int
    engine: Any


_loaded: list[Kernels] = []


def kernels(announce: Callable[[str], None] = lambda _: None) -> Kernels:
    with COMPILING:
        if not _loaded:
            _loaded.append(_load(announce))
        return _loaded[0]


def _load(announce: Callable[[str], None]) -> Kernels:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, processor, features = llvm.get_process_triple(), llvm.get_host_cpu_name(), ""
    with suppress(RuntimeError):  # some systems do not tell
        features = llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_triple(triple).create_target_machine(
        processor, features, opt=3, jit=True
    )
    # Machines with different processors may share one home folder.
    key = triple, processor, features, sys.version
    if (text := disk.load(key)) is None:
        announce("Compiling the sampler. That takes some seconds, once on each machine.")
        if not disk.store(key, text := json.dumps(_compiled(llvm, machine))):
            announce(f"Nothing is cached: {disk.folder()} is not private and writable.")
    functions = json.loads(text)

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    if not all(llvm.address_of_symbol(name) for each in functions for name in each["needs"]):
        import numba

        numba.njit(lambda: 0)()  # whereupon Numba supplies what this system's C library lacks
    for each in functions:
        engine.add_object_file(llvm.ObjectFileRef.from_data(b64decode(each["code"])))
    engine.finalize_object()
    logp, keep_point = (engine.get_function_address(each["name"]) for each in functions)
    return Kernels(logp, keep_point, engine)


def _compiled(llvm: Any, machine: Any) -> list[dict[str, Any]]:
    """Each function's name, its machine code, and the other functions that it calls."""
    from stagebayes.bayes.backends.fast.kernel import functions  # Numba is slow to import

    found = []
    for function in functions():
        module = llvm.parse_assembly(function.inspect_llvm())
        if any(each.name == _RELEASE for each in module.functions):
            module.link_in(llvm.parse_assembly(f"define void @{_RELEASE}(ptr %0) {{ ret void }}"))
            module.get_function(_RELEASE).linkage = "internal"
        declared = [each.name for each in module.functions if each.is_declaration]
        found.append(
            {
                "name": function.native_name,
                "code": b64encode(machine.emit_object(module)).decode(),
                "needs": [name for name in declared if not name.startswith("llvm.")],
            }
        )
    return found
