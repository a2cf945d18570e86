"""Whatever is done to a file, reading it gives an instance or a one-line input error."""

import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import io

import qspp

SAMPLES = Path(__file__).with_name("samples")
PIECES = [
    *(bytes([byte]) for byte in b"\0\xff\xe9\"',;\t\n\r#[]{}:.-e09 "),
    *[b"1e999", b"nan", b"null", b"true", b"[]", b"{}", b"ban", b"1,234", b"sep=", b"9" * 400],
]
ROUNDS = 250


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), data[other : other + 20]])
        data[at : at + rng.choice([0, 1, len(piece), len(piece), 9, 999])] = piece
    return data


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "qap.dat").write_text("2\n0 1\n1 0\n\n0 5\n5 0\n")
    (tmp_path / "spedac.txt").write_text("p spec 3 2 1\ns 0\nt 2\na 0 1 4\na 1 2 5\nc 0 1 1 2 9\n")
    dense = qspp.Instance([1, 2], [2, 3], [1, 2], np.eye(2) / 2, 1, 3, arc_names=["a", "b"])
    for name in ["dense.csv", "dense.json"]:
        qspp.write(dense, tmp_path / name)
    variables = io.loadmat(SAMPLES / "version1.mat")
    io.savemat(tmp_path / "plain.mat", {k: v for k, v in variables.items() if k[0] != "_"})
    return tmp_path


@pytest.mark.parametrize(
    "name",
    [
        *["version1.json", "dense.json", "version1.npz", "version1.mat", "plain.mat", "qap.dat"],
        *["version1.csv", "version1.pairs.csv", "dense.Q.csv", "spedac.txt"],
        *["version2.json", "version2.npz", "models/and-constraint.lp", "models/lifted-mtz.lp"],
        *["models/gurobi.lp", "models/scip.mps", "models/release_factor.lp"],
    ],
)
def test_damage_gives_an_instance_or_an_input_error(name, folder):
    clean, rng, refused = (folder / name).read_bytes(), random.Random(name), 0
    for _ in range(ROUNDS):
        (folder / name).write_bytes(damaged(clean, rng))
        try:
            instance = qspp.read(folder / name.replace(".pairs", "").replace(".Q", ""))
            assert isinstance(instance, qspp.Instance)
        except qspp.InputError as error:
            assert str(error).startswith(str(folder)) and "\n" not in str(error)
            refused += 1
    assert 0 < refused < ROUNDS
