"""The library's messages name its parameters, in backticks. The command line names its flags."""

import re

import click

_PARAMETER = re.compile(r"`(\w+)(?:=([^`]+))?`")
_flags: dict[str, str] = {}


def learn_flags(command: click.Command) -> None:
    """Note the flag behind each parameter of the command that is about to run."""
    options = (option for option in command.params if isinstance(option, click.Option))
    _flags.update((str(option.name), option.opts[-1]) for option in options)


def with_flags(message: str) -> str:
    """Turn `weight` into --weight, and `weight='toll'` into --weight toll."""

    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in _flags:
            return match[0]
        return _flags[name] if value in (None, "True") else f"{_flags[name]} {value.strip(chr(39))}"

    return _PARAMETER.sub(flag, message)
