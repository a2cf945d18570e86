import errno
import os
import stat
from pathlib import Path

import pytest

from qspp import InputError
from qspp._atomic import check_output, replacing


def test_the_old_file_stands_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "model.lp.gz"
    path.write_text("old")
    path.chmod(0o640)
    with replacing(path) as temporary:
        assert temporary.name.endswith(".lp.gz")
        temporary.write_text("new")
        assert path.read_text() == "old"
    assert path.read_text() == "new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert list(tmp_path.iterdir()) == [path]


def test_a_new_file_has_normal_permissions_and_may_have_a_long_name(tmp_path):
    plain, path = tmp_path / "plain", tmp_path / ("x" * 250)
    plain.touch()
    with replacing(path):
        pass
    assert path.stat().st_mode == plain.stat().st_mode


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_failure_leaves_nothing_behind(tmp_path, error):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(type(error)) as caught, replacing(path) as temporary:
        temporary.write_text("half")
        raise error
    assert getattr(caught.value, "filename", str(path)) == str(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_pipes_are_written_through(tmp_path):
    real, link, pipe = tmp_path / "real", tmp_path / "link", tmp_path / "pipe"
    link.symlink_to(real)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    os.mkfifo(pipe)
    with replacing(pipe) as temporary:
        assert temporary == pipe
    assert pipe.is_fifo()


def test_an_input_is_never_an_output(tmp_path):
    given = tmp_path / "in.csv"
    given.touch()
    (tmp_path / "soft").symlink_to(given)
    (tmp_path / "hard").hardlink_to(given)
    for name in ["in.csv", "soft", "hard"]:
        with pytest.raises(InputError, match="would overwrite the input"):
            check_output(tmp_path / name, None, tmp_path / "absent", given)
    check_output(tmp_path / "out.csv", given)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("name", "cause"),
    [("", "is a folder"), ("no/a.csv", "folder does not exist"), ("x" * 300, "too long")],
)
def test_an_output_that_cannot_be_written(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_device_that_fails_is_named():
    with pytest.raises(OSError, match="/dev/full"), replacing("/dev/full") as path:
        path.write_text("text")
