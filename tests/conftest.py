import os
import re
import signal
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from qspp._compile import SIGNATURES
from qspp.cli._main import run

# A shell starts a background job with Ctrl-C ignored, and the tests of Ctrl-C would then hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="module", autouse=True)
def _every_kernel_is_compiled_ahead():
    """``qspp compile`` must know of each call that a test makes."""
    yield
    if "qspp._jit" not in sys.modules:
        return
    from qspp._jit._signatures import calls_made

    made = {line for line in calls_made() if line.startswith('["qspp.')}
    if record := os.environ.get("QSPP_SIGNATURES"):
        with Path(record).open("a") as file:
            file.writelines(f"{line}\n" for line in made)
    else:
        assert not made - set(SIGNATURES.read_text().splitlines()), "run make signatures"


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which are not part of the project."""
    if not os.environ.get("QSPP_DATA"):
        pytest.skip("QSPP_DATA does not name the folder of public data sets")
    return Path(os.environ["QSPP_DATA"])


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the qspp command in this process. Which test is the first to compile is chance."""

    def call(*arguments):
        status = run(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return Ran(status, out, re.sub(r".*compiling for this machine.*\n", "", err))

    return call
