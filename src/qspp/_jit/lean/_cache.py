"""Compiled kernels on disk, one file for each.

A file's name says which sources, compiler, processor and argument types it was made for, and it
starts with a checksum of that name and its content. There is no index that could point at the
wrong code. A file that is missing, damaged or unreadable is compiled again.
"""

import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from qspp._atomic import replacing
from qspp._jit._kernels import say_once, source_digest

_SUFFIX = ".kernel"


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for Numba's cache, which also misses an edit to a callee in another file."""

    def __init__(self, function: Callable[..., Any], compiler: str) -> None:
        self._file, self._kernel = Path(function.__code__.co_filename), function.__name__
        self._sources = source_digest(function.__module__) + source_digest(compiler)
        self.unsaved = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context.codegen())
        for folder in _folders(self._file.parent):
            with suppress(OSError):
                content = (folder / name).read_bytes()
                if content[:32] == _checksum(name, content[32:]):
                    return CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name, content = self._name(signature, result.codegen), dumps(result._reduce())
        for folder in _folders(self._file.parent):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._clear(folder)
                with replacing(folder / name) as temporary:
                    temporary.write_bytes(_checksum(name, content) + content)
                return
            except OSError as error:
                cause = error.strerror
        self.unsaved = True
        say_once(f"compiled code could not be cached ({cause}); set NUMBA_CACHE_DIR to a folder")

    def _name(self, signature: Any, codegen: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__
        options = numba.config.BOUNDSCHECK, numba.config.OPT
        machine = _short(repr((versions, options, codegen.magic_tuple())).encode())
        parts = self._file.stem, self._sources, self._kernel, machine
        return ".".join([*parts, _short(str(signature).encode())]) + _SUFFIX

    def _clear(self, folder: Path) -> None:
        """Remove the code of other sources. That of other processors may be in use."""
        for file in folder.iterdir():
            with suppress(FileNotFoundError):
                if self._is_stale(file):
                    file.unlink()

    def _is_stale(self, file: Path) -> bool:
        module, _, rest = file.name.partition(".")
        if file.suffix != _SUFFIX:
            return module == self._file.stem and file.suffix in (".nbi", ".nbc")
        if not module:  # Another process is writing it, or was killed while it did.
            return file.stat().st_mtime < time.time() - 3600
        if module == self._file.stem:
            return not rest.startswith(self._sources)
        return not self._file.with_stem(module).exists()


def _folders(sources: Path) -> list[Path]:
    """Each is read, though it may be read-only. The first that can be is written."""
    own = f"{sources.name}-{_short(os.fsencode(sources))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own)]
    return [sources / "__pycache__", Path(AppDirs("qspp", appauthor=False).user_cache_dir, own)]


def _short(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
