"""Saving a search in a file, and going on from it.

The file starts with the line ``qspp checkpoint VERSION SHA256``, where the checksum covers all that
follows: a line of JSON, then arrays in NumPy's format, one after another.
"""

import hashlib
import io
import json
import os
import re
from pathlib import Path

import numpy as np
from numpy.lib.format import read_array, write_array

from qspp._atomic import remove_leftovers, replacing
from qspp._digest import digest
from qspp.model._errors import InputError, log
from qspp.solvers.driver._pool import Packed, pack, unpack
from qspp.solvers.driver._run import VERSION, Run, State

_MAGIC = b"qspp checkpoint "


class Checkpoint:
    """The file of one run. Making one resumes the run from the file, or else starts the file."""

    def __init__(self, path: str | os.PathLike[str], run: Run) -> None:
        self._path, self._run = Path(path), run
        self._identity = _identity(run)
        self._failure: str | None = None
        self._saved: State | None = None
        self.due = run.seconds + run.settings.checkpoint_interval
        """The run's age at which to save next."""
        state = read_state(self._path, self._identity)
        remove_leftovers(self._path)
        if state is None:
            self.save()
        else:
            run.restore(state)
            self._saved = run.state()
            log.info("resumed from %s after %s nodes", self._path, f"{state.nodes:,}")

    def save(self) -> None:
        """Write the file, if there is news."""
        started, state = self._run.seconds, self._run.state()
        if self._saved is None or _mark(state) != _mark(self._saved):
            self._write(state)
        now = self._run.seconds
        # On a slow disk, leave the search at least as long as the write took.
        self.due = max(started + self._run.settings.checkpoint_interval, now + (now - started))

    def _write(self, state: State) -> None:
        """A failure is reported, once while it lasts, and the search goes on."""
        try:
            write_state(self._path, self._identity, state)
        except OSError as error:
            cause = error.strerror or str(error)
            if cause != self._failure:
                log.warning("%s: the checkpoint could not be saved: %s", self._path, cause)
            self._failure = cause
        else:
            if self._failure is not None:
                log.info("%s: the checkpoint is being saved again", self._path)
            self._failure, self._saved = None, state


def _identity(run: Run) -> str:
    """A digest of the problem and of what is asked, since a search discards all else."""
    arrays, k, below = list(run.problem.identity()), run.settings.k, run.settings.below
    if run.problem.constraints is not None:
        arrays += run.problem.constraints.arrays()
    if (k, below) != (1, np.inf):
        arrays.append(np.array([k or 0, below - run.problem.constant], np.float64))
    return digest(arrays)


def _mark(state: State) -> tuple[object, ...]:
    """Something that changes as a run gets on. Its arrays are replaced, never edited."""
    arrays = [*state.notes.values(), *(subtree.data for subtree in state.subtrees)]
    paths = [path.tobytes() for path in state.paths]
    return state.method, state.nodes, state.bound, state.waived, paths, set(map(id, arrays))


def write_state(path: Path, identity: str, state: State) -> None:
    facts = {
        "instance": identity,
        "method": state.method,
        "subtrees_version": state.version,
        "nodes": int(state.nodes),
        "lengths": [len(path) for path in state.paths],
        "notes": list(state.notes),
    }
    body = io.BytesIO()
    body.write(json.dumps(facts).encode() + b"\n")
    for array in (
        np.array([state.bound, state.waived]),
        np.concatenate([np.empty(0, np.int32), *state.paths], dtype=np.int32),
        *pack(state.subtrees),
        *pack(state.before_waiver),
        *state.notes.values(),
    ):
        write_array(body, np.asarray(array), allow_pickle=False)
    checksum = hashlib.sha256(body.getbuffer()).hexdigest()
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(_MAGIC + f"{VERSION} {checksum}\n".encode())
        file.write(body.getbuffer())


def read_state(path: Path, identity: str) -> State | None:
    """The state saved for the problem with this identity, or None if there is no such file."""
    try:
        if not path.exists():
            return None
        version, content = _checked_body(path)
    except OSError as error:
        raise InputError(f"{path}: the checkpoint cannot be read: {error.strerror}") from None
    body = io.BytesIO(content)
    try:
        facts = json.loads(body.readline())
        owner = facts["instance"]
        arrays = [read_array(body, allow_pickle=False) for _ in range(8 + len(facts["notes"]))]
        bound, waived = arrays[0].tolist()
        lengths = facts["lengths"] if version > 2 else [len(arrays[1])] * facts["has_path"]
        state = State(
            method=facts["method"],
            paths=np.split(arrays[1].astype(np.int64), np.cumsum(lengths, dtype=np.int64))[:-1],
            nodes=facts["nodes"],
            bound=bound,
            subtrees=unpack(Packed(*arrays[2:5])),
            waived=waived,
            before_waiver=unpack(Packed(*arrays[5:8])),
            notes=dict(zip(facts["notes"], arrays[8:], strict=True)),
            version=facts["subtrees_version"] if version > 2 else version,
        )
    except (ValueError, KeyError, TypeError):
        raise _refusal(path, "the checkpoint is damaged: its parts cannot be read") from None
    if owner != identity:
        raise _refusal(
            path,
            "the checkpoint is from another instance, source or target, "
            "or for other constraints or another list of paths",
        )
    return state


def _checked_body(path: Path) -> tuple[int, bytes]:
    if not path.is_file():
        raise InputError(f"{path}: a checkpoint must be an ordinary file")
    with path.open("rb") as file:
        first = file.readline(200)
        if not first:
            raise _refusal(path, "the checkpoint is damaged: the file is empty")
        if not _MAGIC.startswith(first[: len(_MAGIC)]):
            raise _refusal(path, "not a qspp checkpoint")
        match = re.fullmatch(rb"(\d+) (.*)\n", first[len(_MAGIC) :])
        if match is None:
            raise _refusal(path, "the checkpoint is damaged: its first line is broken")
        if not 1 <= (found := int(match[1])) <= VERSION:
            raise _refusal(
                path, f"the checkpoint has version {found}; this qspp reads 1 to {VERSION}"
            )
        body = file.read()
    if hashlib.sha256(body).hexdigest().encode() != match[2]:
        raise _refusal(path, "the checkpoint is damaged: its checksum does not match")
    return found, body


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}; name another file, or remove this one to start again")
