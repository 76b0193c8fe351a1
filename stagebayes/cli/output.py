"""A result on the screen, and in a folder."""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from rich.console import Console

from stagebayes._checks import WARNING, InputError, printable
from stagebayes.cli.folders import Folder
from stagebayes.results.about import About
from stagebayes.results.export import to_csv, to_json
from stagebayes.results.figures import SHARED_FIGURES
from stagebayes.results.result import Result
from stagebayes.results.storage import replacing, write_text


def tell(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr, flush=True)


def write_table(text: str) -> None:
    """CSV or JSON is for a program, which must get every name exactly."""
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        tell(f"Note: {sys.stdout.encoding} lacks some of the names' letters, so this is UTF-8.")
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        sys.stdout.write(text)


def show(result: Result, form: str) -> None:
    """The summary on standard output, and all else on standard error."""
    if form != "table":
        write_table((to_csv if form == "csv" else to_json)(result.summary()))
    elif sys.stdout.isatty():
        Console().print(result._sheet(notes=False).rich())
    else:
        print(result._sheet(notes=False).text())
    sys.stdout.flush()

    if form != "table":
        for code, words in result.flags.items():
            tell(f"Flag {code}: {words}")
    for note in result._shown_notes:
        tell(note if WARNING in note else f"Note: {note}")
    tell(f"Seed: {result.seed}")


def write_folder(result: Result, folder: Folder, figures: str, sensitivity: str) -> None:
    """If that fails or is stopped, the folder stays as it was, and the fit is saved elsewhere."""
    try:
        with folder.renewed() as fresh:
            _write_files(result, fresh, figures, sensitivity)
            names = sorted(path.name for path in fresh.iterdir())
    except BaseException:
        with suppress(InputError, OSError):
            result.save(spare := Path(tempfile.mkdtemp(prefix="stagebayes-"), "result.nc"))
            tell(f"Nothing was written in {folder.path}, but the result is in {spare}.")
        raise
    tell(f"Wrote {', '.join(names)} in {folder.path}")


def file_names(about: About, figures: str) -> list[str]:
    """All that a method's folder may hold."""
    tables = ["summary", "unused_rows", "budget", "sensitivity", *about.tables]
    drawn = [*about.figures, *SHARED_FIGURES]
    return [
        "report.html",
        "result.nc",
        *(f"{n}.csv" for n in tables),
        *(f"{n}.{figures}" for n in drawn),
    ]


def _write_files(result: Result, folder: Path, figures: str, sensitivity: str) -> None:
    result.save(folder / "result.nc")
    tables = {"summary": result.summary(), "unused_rows": result.unused, **result._own_tables}
    kinds = result._figure_kinds
    if not isinstance(moved := result._sensitivity_of(sensitivity), str):
        tables["sensitivity"], kinds = moved, [*kinds, "sensitivity"]
    for name, table in tables.items():
        write_text(folder / f"{name}.csv", to_csv(table))
    for kind in kinds:
        save_figure(folder / f"{kind}.{figures}", result.plot(kind))
    result.report(folder / "report.html", sensitivity=cast("Any", sensitivity))


def save_figure(path: Path, figure: Any) -> None:
    import matplotlib.pyplot as plt

    with replacing(path) as partial:
        figure.savefig(partial, format=path.suffix[1:], dpi=200)
    plt.close(figure)
