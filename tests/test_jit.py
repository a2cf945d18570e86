"""The cache of compiled code, on a small package whose kernel calls one in another file."""

import os
import re
import subprocess
import sys

import pytest

CALLEE = "from qspp._jit import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = """
import logging
from pack.callee import inner
from qspp._jit import kernel
logging.basicConfig(level="INFO")
@kernel
def outer():
    return inner()
"""


@pytest.fixture
def pack(tmp_path):
    (folder := tmp_path / "pack").mkdir()
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(1))
    return folder


def run(pack, first="pass", **variables):
    """The kernel's answer in a new process, and what was said on the way."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment |= {"HOME": str(pack.parent), "XDG_CACHE_HOME": str(pack.parent / "cache")}
    ran = subprocess.run(
        [sys.executable, "-B", "-c", f"{first}\nfrom pack import caller; print(caller.outer())"],
        cwd=pack.parent,
        env=environment | variables,
        capture_output=True,
        text=True,
        check=True,
    )
    return int(ran.stdout), ran.stderr


def call(pack, first="pass", **variables):
    answer, said = run(pack, first, **variables)
    return answer, "compiling" in said


def cached(pack):
    return sorted((pack / "__pycache__").glob("*.kernel"))


def test_compiles_once_and_again_when_a_callee_changes(pack):
    assert [call(pack), call(pack)] == [(1, True), (1, False)]
    before = cached(pack)
    (pack / "__pycache__/caller.outer-6.py311.nbi").touch()  # As Numba's own cache left it.
    (pack / "callee.py").write_text(CALLEE.format(22))
    assert call(pack) == (22, True)
    assert list((pack / "__pycache__").iterdir()) == cached(pack) != before
    assert len(cached(pack)) == 1


@pytest.mark.parametrize("share", [0, 0.5])
def test_an_emptied_or_a_cut_file_is_compiled_again(pack, share):
    call(pack)
    (file,) = cached(pack)
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert [call(pack), call(pack)] == [(1, True), (1, False)]


def test_old_code_is_never_used_after_an_upgrade(pack):
    """Neither when the disk is full, nor when it has somehow come to bear the new name."""
    call(pack)
    old = cached(pack)[0].read_bytes()
    (pack / "callee.py").write_text(CALLEE.format(22))
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert [call(pack, full), call(pack)] == [(22, True), (22, True)]
    cached(pack)[0].write_bytes(old)
    assert call(pack) == (22, True)


def test_a_file_that_another_process_is_writing_is_left_alone(pack):
    (pack / "__pycache__").mkdir()
    fresh, old = (pack / f"__pycache__/.tmp-{name}.kernel" for name in "ab")
    fresh.touch()
    old.touch()
    os.utime(old, (0, 0))
    call(pack)
    assert (fresh.exists(), old.exists()) == (True, False)


NEWER = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"
CHANGED = "import numba; from numba.cpython import slicing; slicing.get_slice_length = None"


@pytest.mark.parametrize(
    ("change", "notice"), [(NEWER, "not tested"), (CHANGED, "fails")], ids=["newer", "changed"]
)
def test_falls_back_on_njit_with_a_notice(pack, change, notice):
    own = {"NUMBA_CACHE_DIR": str(pack.parent / "own")}
    assert re.search(
        f"{notice} with Numba .*, so first runs are slower", run(pack, change, **own)[1]
    )
    assert call(pack, change, **own) == (1, False)
    (pack / "callee.py").write_text(CALLEE.format(22))
    assert call(pack, change, **own) == (22, True)


def test_each_processor_has_its_own_code(pack):
    assert call(pack)[1]
    assert call(pack, NUMBA_CPU_NAME="generic")[1]
    assert call(pack) == (1, False)


def test_falls_back_on_the_users_folder_and_then_on_none(pack):
    blocked = pack / "__pycache__"
    blocked.write_text("a file, so that no folder can be made here")
    assert [call(pack), call(pack)] == [(1, True), (1, False)]
    assert call(pack, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (1, True)
