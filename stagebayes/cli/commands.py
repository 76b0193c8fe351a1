"""The commands: one for each method, and those that serve them all."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from stagebayes._version import __version__
from stagebayes.bayes.backends.fast import cache
from stagebayes.bayes.backends.fast.machine_code import kernels
from stagebayes.cli.analysis import Analysis
from stagebayes.cli.flags import INSPECT_FLAGS, RUN_FLAGS, method_flags
from stagebayes.cli.forms import flag
from stagebayes.cli.output import tell
from stagebayes.core.method import Method
from stagebayes.core.registry import METHODS
from stagebayes.data.reared.individuals import Individuals
from stagebayes.examples import EXAMPLES, example


class _WithMethods(click.Group):
    """Each registered method is a command, whenever it was registered."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted([*self.commands, *METHODS])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(METHODS[cmd_name]) if cmd_name in METHODS else self.commands.get(cmd_name)


@click.group(
    cls=_WithMethods,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
def stagebayes() -> None:
    """Mortality, stage durations and recruitment from counts of life stages."""


@stagebayes.command(params=[*RUN_FLAGS])
@click.argument("file", type=Path)
def run(file: Path, **flags: Any) -> None:
    """Run the analysis in a TOML file. Flags override the file."""
    Analysis.from_toml(file).but(**flags).run()


@stagebayes.command(params=[*RUN_FLAGS])
@click.argument("method", type=click.Choice(list(EXAMPLES)), default="vertical")
def demo(method: str, **flags: Any) -> None:
    """Analyse a bundled example, start to finish."""
    description = example(method).with_suffix(".toml")
    analysis = Analysis.from_toml(description).but(**flags)
    comments = [line[2:] for line in description.read_text("utf-8").split("\n") if line[:1] == "#"]
    tell("\n".join(comments) + "\n")
    if flags["engine"] in (None, "both") and flags["format"] in (None, "table"):
        tell("First the published estimator, which answers at once.\n")
        later = ("out", "figures", "sensitivity", "draws", "chains", "include", "backend")
        first = {name: value for name, value in analysis.options.items() if name not in later}
        replace(analysis, options={**first, "engine": "classical"}).run()
        tell("\nNow beside the posterior of the generative model.")
    analysis.run()


@stagebayes.command("inspect", params=INSPECT_FLAGS)
@click.argument("file", type=Path)
def inspect_file(file: Path, **flags: Any) -> None:
    """Show how a file is read, and give a command that analyses it."""
    from stagebayes.cli.inspection import inspection  # no other command needs it

    typed = {name: value for name, value in flags.items() if value is not None}
    click.echo("\n".join(inspection(file, **typed)))


@stagebayes.command(
    params=[
        click.Option(["--out"], metavar="DIR", help="Where results are kept, and resumed from."),
        flag("cores", "whole", "Local cores to use.", "all"),
        click.Option(["--scheduler"], metavar="ADDRESS", help="Run on this Dask cluster."),
        flag("replicates", "whole", "In place of the file's number."),
        flag("until", "number", "Stop once no coverage has a Monte Carlo error above this."),
        flag("seed", "whole", "In place of the file's."),
        flag("format", ("table", "csv", "json"), "Of the table on standard output.", "table"),
    ]
)
@click.argument("file", type=Path, required=False, metavar="[FILE|WORLD]")
def study(file: Path | None, format: str | None, **flags: Any) -> None:
    """Compare estimators or designs on simulated data. Alone, it lists the worlds."""
    from stagebayes.cli.studies import list_worlds, run_study  # no other command needs them

    if file is not None:
        run_study(file, form=format or "table", **flags)
    elif typed := [name for name, value in flags.items() if value is not None]:
        raise click.UsageError(f"--{typed[0]} needs a study to run. Give its file, or a world.")
    else:
        list_worlds(format or "table")


@stagebayes.command("cache")
@click.argument("action", type=click.Choice(["show", "warm", "clear"]), default="show")
def manage_cache(action: str) -> None:
    """Show, warm or clear the cache of the sampler's compiled code."""
    if action == "clear":
        cache.clear()
    if action == "warm":
        kernels()
    found = cache.entries()
    click.echo(f"{cache.folder()}: {len(found)} entries, {sum(found.values()) / 1000:.0f} kB")
    if not cache.permissions_checked():
        click.echo(
            "Its permissions are not checked on Windows. It is used only inside your profile."
        )
    for path, size in found.items():
        click.echo(f"  {path.name}  {size / 1000:.0f} kB")


def _command(method: type[Method]) -> click.Command:
    files = -1 if method._container is Individuals else 1  # each file is then a treatment

    def analyse(file: Path | Sequence[Path], **flags: Any) -> None:
        Analysis(method, file, {}).but(**flags).run()

    return click.Command(
        method._name,
        callback=analyse,
        params=[
            click.Argument(["file"], type=Path, nargs=files, required=True),
            *method_flags(method),
        ],
        help=(inspect.getdoc(method) or "").partition("\nParameters\n")[0],
        short_help=f"{method._about.title}.",
    )
