"""Compiling every kernel ahead of its first use."""

import queue
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

from qspp._jit._kernels import DISABLED
from qspp.solvers.driver._settings import Settings

SIGNATURES = Path(__file__).with_name("_jit") / "signatures.jsonl"

_WORKER = """
import sys
sys.path[:] = sys.argv[1:]
from qspp._jit._signatures import compile_call
for line in sys.stdin:
    print(compile_call(line) or "", flush=True)
"""


def compile(
    *, threads: int | None = None, progress: Callable[[int, int], object] | None = None
) -> None:
    """Compile every method for this processor now, so that no later call has to.

    What is in the cache already is only checked.

    Parameters
    ----------
    threads
        How many cores to use. By default, all that are available.
    progress
        Called on the calling thread with the number of kernels that are done, and their total.

    Raises
    ------
    OSError
        If the compiled code cannot be kept. ``NUMBA_CACHE_DIR`` names another folder for it.
    """
    count = Settings(threads=threads).thread_count
    if DISABLED:
        return
    # Kernels with many arguments take longest, so they go first.
    waiting = sorted(SIGNATURES.read_text("utf-8").splitlines(), key=len)
    total, count = len(waiting), min(count, len(waiting))
    answers: queue.SimpleQueue[str] = queue.SimpleQueue()

    def feed(worker: "subprocess.Popen[str]") -> None:
        assert worker.stdin is not None and worker.stdout is not None
        try:
            with suppress(IndexError):
                while True:
                    print(waiting.pop(), file=worker.stdin, flush=True)
                    answers.put(worker.stdout.readline())
        except (OSError, ValueError):
            answers.put("")

    with ExitStack() as stack:
        feeders = stack.enter_context(ThreadPoolExecutor(count))
        for _ in range(count):  # Processes, because Numba compiles one thing at a time.
            worker = subprocess.Popen(
                [sys.executable, "-c", _WORKER, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,  # Ctrl-C is for this process to handle.
            )
            stack.callback(_end, worker)
            feeders.submit(feed, worker)
        for done in range(total + 1):
            if progress is not None:
                progress(done, total)
            if done < total and (answer := _next(answers)) != "True\n":
                cause = "the compiled code cannot be kept; set NUMBA_CACHE_DIR to a writable folder"
                raise OSError(cause if answer else "a compiler process ended early")


def _next(answers: "queue.SimpleQueue[str]") -> str:
    """In short waits, since on Windows no signal ends one."""
    while True:
        with suppress(queue.Empty):
            return answers.get(timeout=0.2)


def _end(worker: "subprocess.Popen[str]") -> None:
    with suppress(OSError), worker:
        worker.kill()
