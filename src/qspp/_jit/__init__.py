"""How kernels are compiled and cached."""

from qspp._jit._kernels import inline, kernel, load_compiler, plain

__all__ = ["inline", "kernel", "load_compiler", "plain"]
