"""How kernels are compiled and cached."""

from qspp._jit._kernels import inline, kernel, plain

__all__ = ["inline", "kernel", "plain"]
