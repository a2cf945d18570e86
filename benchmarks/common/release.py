"""Running the same measurement on this checkout and on a released commit."""

import functools
import io
import os
import pickle
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

RELEASE = "1a4cd00"
HERE = Path(__file__).parents[1]

_CALL = """
import importlib, pickle, sys
module, name, arguments = pickle.load(sys.stdin.buffer)
with open(sys.argv[1], "wb") as file:
    pickle.dump(getattr(importlib.import_module(module), name)(*arguments), file)
"""


@functools.cache
def source(commit: str | None) -> Path:
    """The package's folder at a commit, or in this checkout. It is kept for its compiled code."""
    if commit is None:
        return HERE.parent / "src"
    folder = Path(tempfile.gettempdir(), f"qspp-{commit}")
    if not (folder / "src").exists():
        archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=HERE.parent)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder / "src"


def environment(commit: str | None) -> dict[str, str]:
    """The variables under which Python imports that commit's qspp."""
    path = os.pathsep.join(map(str, [source(commit), HERE]))
    return os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}


def call(commit: str | None, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a benchmark's function in a new process. Its module may import only public names."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        subprocess.run(
            [sys.executable, "-c", _CALL, answer],
            input=pickle.dumps((function.__module__, function.__name__, arguments)),
            env=environment(commit),
            check=True,
        )
        return pickle.loads(answer.read_bytes())


def peak_megabytes() -> float:
    """Of this process, on Linux. Unlike `getrusage`, it leaves out the parent's peak."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6
