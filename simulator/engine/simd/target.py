"""The processor that stages are compiled for. It is Numba's, so ``NUMBA_CPU_FEATURES`` holds for both."""

from functools import cache

from numba.core.registry import cpu_target

Processor = tuple[str, str, str]
"""LLVM's triple, and the name and the features of a processor."""


@cache
def processor() -> Processor:
    """Describe this machine."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, name, features


def has(feature: str) -> bool:
    """Tell whether the processor has an extension, such as ``avx512dq``."""
    return f"+{feature}" in processor()[2].split(",")


def rows_at_once(most: int) -> int:
    """Return how many rows a loop should handle together. A narrow unit already splits each vector."""
    return most if has("avx512f") else max(most // 2, 1)
