"""``qspp compile``."""

import time

import click

from qspp.cli import _options
from qspp.cli._console import show
from qspp.cli._progress import counting


@click.command("compile", short_help="Compile every method now, so that no later run has to.")
@_options.threads
def command(threads: int | None) -> None:
    """Compile every method for this processor, on all cores.

    Otherwise each is compiled when it is first used. Run this once after installing or upgrading.
    The code is kept beside the package, or in your cache folder, or in NUMBA_CACHE_DIR if set.
    """
    from qspp._compile import compile

    started = time.monotonic()
    with counting("kernels") as update:
        compile(threads=threads, progress=update)
    show(f"every method is compiled, after {time.monotonic() - started:.0f} s")
