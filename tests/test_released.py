"""Programs that were written against a release keep working.

``released.json`` lists what the releases offered. Add to it at a release, and never take from it.
"""

import dataclasses
import functools
import inspect
import json
from pathlib import Path

import click
import pytest

import qspp
from qspp.cli._main import _qspp

EXAMPLES = Path(__file__).parents[1] / "examples"
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))


def find(name):
    return functools.reduce(getattr, name.split("."), qspp)


def parameters(function):
    """Each parameter as it is declared, in those that a position can reach and the others."""
    given = inspect.signature(function).parameters.values()
    spelled = {p: str(p.replace(annotation=p.empty)) for p in given}
    return [[spelled[p] for p in given if (p.kind is p.KEYWORD_ONLY) == only] for only in (0, 1)]


def attributes(cls):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else []
    return {name for name in [*dir(cls), *(field.name for field in fields)] if name[0] != "_"}


def flags(command):
    options = _qspp.get_command(click.Context(_qspp), command).params
    return {flag: option.is_flag for option in options for flag in option.opts if flag[0] == "-"}


def keys(value, place=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, place)}
    if not isinstance(value, dict):
        return set()
    return {key for name in value for key in {place + name, *keys(value[name], f"{place}{name}.")}}


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_released_calls_still_fit(name):
    (positional, named), (old_positional, old_named) = (
        parameters(find(name)),
        RELEASED["calls"][name],
    )
    assert positional[: len(old_positional)] == old_positional
    assert set(old_named) <= set(named)
    assert all("=" in new for new in {*positional, *named} - {*old_positional, *old_named})


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_released_attributes_are_still_there(name):
    assert set(RELEASED["attributes"][name]) <= attributes(find(name))


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_released_flags_are_still_there(command):
    assert RELEASED["flags"][command].items() <= flags(command).items()


@pytest.mark.parametrize("line", RELEASED["keys"])
def test_released_json_keys_are_still_there(cli, monkeypatch, line):
    monkeypatch.chdir(EXAMPLES)
    assert set(RELEASED["keys"][line]) <= keys(json.loads(cli(*line.split(), "--json").out))
