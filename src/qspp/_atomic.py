"""Writing a file so that it is either whole or as it was."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qspp.model._errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty file to write, which takes the place of `path` if the block ends without error.

    Its name ends as `path` does. A link is followed, and an existing file's permissions are kept.
    A device or a pipe cannot be replaced, so it is given out itself.
    """
    target, stream = Path(os.path.realpath(path)), _is_stream(Path(path))
    temporary = _beside(target, Path(path).name)
    try:
        if stream:
            yield Path(path)
            return
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(temporary)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise


def check_output(path: str | os.PathLike[str], *inputs: str | os.PathLike[str] | None) -> None:
    """Raise `InputError` if `path` is one of the inputs, or cannot be written."""
    name, output = os.fspath(path), Path(path)
    if not name:
        raise InputError("the name of the output file is empty")
    try:
        if output.is_dir() or name.endswith(("/", os.sep)):
            raise InputError(f"{name}: is a folder; name a file to write")
        if _is_stream(output):
            return
        if output.exists():
            for other in inputs:
                if other is not None and Path(other).exists() and output.samefile(other):
                    raise InputError(f"{name}: would overwrite the input {os.fspath(other)}")
            if not os.access(output, os.W_OK):
                raise InputError(f"{name}: cannot be written: the file is read-only")
        probe = _beside(Path(os.path.realpath(path)), output.name)
        probe.touch(exist_ok=False)
        probe.unlink()
    except FileNotFoundError:
        raise InputError(f"{name}: cannot be written: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be written: {error.strerror}") from None


def remove_leftovers(path: str | os.PathLike[str]) -> None:
    """Remove the temporary files of processes that were killed while they replaced `path`."""
    pattern = f".tmp-{'[0-9a-f]' * 12}-{glob.escape(Path(path).name[-48:])}"
    with suppress(OSError):
        for leftover in Path(os.path.realpath(path)).parent.glob(pattern):
            leftover.unlink()


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _beside(target: Path, name: str) -> Path:
    return target.parent / f".tmp-{os.urandom(6).hex()}-{name[-48:]}"
