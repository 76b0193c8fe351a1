"""The command line: arguments in, library calls out."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

import click

_REFUSED, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. With no arguments, they are the process's own."""
    if arguments is None:
        _start_quickly()
    from stagebayes._checks import InputError, printable
    from stagebayes.cli.commands import stagebayes
    from stagebayes.results import encoding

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


def _start_quickly() -> None:
    """These settings are for the whole process, so a program that calls us is spared them."""
    if "study" not in sys.argv[1:2] and _xarray_imports_dask():  # only a study can use Dask
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    gc.disable()  # modules are never garbage, and the search among them is a fifth of the start
    import_module("stagebayes.cli.commands")
    gc.freeze()
    gc.enable()
    # PyMC is imported later, if at all. These spare it the same search, then and at the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _xarray_imports_dask() -> bool:
    """Later releases do not, and they take any entry in `sys.modules` for a Dask that works."""
    year, month = metadata.version("xarray").split(".")[:2]
    return (int(year), int(month)) <= (2026, 9)
