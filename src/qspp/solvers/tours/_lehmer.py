"""Lehmer's generator, whose numbers are the same with and without the compiler."""

from qspp._jit import inline

MODULUS = 2**31 - 1


@inline
def draw(state: int) -> int:
    """The next state, from 1 to ``MODULUS - 1``. ``state * k >> 31`` is a number below k."""
    return state * 48271 % MODULUS
