"""The command group, and the one place where errors become messages and exit codes."""

import gc
import importlib
import os
import sys
import threading
from pathlib import Path
from typing import NoReturn

import click

from qspp.cli._console import (
    BAD_INPUT,
    INTERRUPTED,
    NO_ANSWER,
    notice,
    short_lists_on_a_terminal,
    show_notices,
)
from qspp.cli._flags import learn_flags
from qspp.model._errors import InputError

_COMMANDS = ["solve", "route", "matrix", "linearize", "inspect", "generate", "convert", "compile"]


class _Commands(click.Group):
    """Command NAME is the `command` of module ``_NAME``, which imports the library when run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"qspp.cli._{cmd_name}").command
        learn_flags(command)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="qspp", prog_name="qspp")
def _qspp() -> None:
    """Exact quadratic shortest paths: the cheapest path when pairs of arcs cost something too.

    Exit status: 0 with a path or a verdict, 1 without one, 2 for bad input, 130 after Ctrl-C.
    """


def run(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit status, which is what the command returns, or 0."""
    try:
        with show_notices(), short_lists_on_a_terminal():
            return int(_qspp.main(arguments, "qspp", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        notice(f"error: {error.format_message()}")
    except InputError as error:
        notice(f"error: {error}")
    except OSError as error:
        notice(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
    except MemoryError:
        notice("error: out of memory")
        return NO_ANSWER
    except (click.Abort, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt) or isinstance(error.__cause__, KeyboardInterrupt):
            return INTERRUPTED
        notice(f"error: a file or stream ended early: {error.__cause__}")  # Click aborts then too.
    return BAD_INPUT


def main() -> NoReturn:
    gc.set_threshold(200_000)  # Imports and readers make many objects, and next to no garbage.
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # The shell closed it.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    status = run()
    if any(thread.name == "qspp" for thread in threading.enumerate()):
        # Python would wait for a compiler or a cluster that the search has left behind.
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()  # Spares the last collection, which would walk all of Numba.
    sys.exit(status)
