"""The command line: arguments in, library calls out."""

import io
import os
import sys
from collections.abc import Sequence

import click

from stagebayes._checks import InputError, printable
from stagebayes.cli.commands import stagebayes
from stagebayes.results import encoding

_REFUSED, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    os.environ["MPLBACKEND"] = "Agg"  # figures go to files, with or without a display
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=encoding.ERRORS)
    try:
        return stagebayes.main(arguments, "stagebayes", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except (InputError, click.ClickException) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else error
        print(printable(f"Error: {message}"), file=sys.stderr)
        return _REFUSED
    except click.Abort:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
