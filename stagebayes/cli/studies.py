"""A study, as a TOML file describes it."""

import runpy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from stagebayes._checks import InputError, no_effect, number, one_of
from stagebayes.cli.analysis import read_toml
from stagebayes.cli.folders import Folder
from stagebayes.cli.output import save_figure, tell, write_table
from stagebayes.core.method import VERBS, Method
from stagebayes.core.registry import METHODS
from stagebayes.core.unused_options import idle_call, idle_options
from stagebayes.results.export import to_csv, to_json
from stagebayes.results.storage import write_text
from stagebayes.study.across import Population
from stagebayes.study.definition import Study
from stagebayes.worlds.catalogue import WORLDS

_TABLES = ("options", "estimators", "settings", "scenarios", "grid")
_CALL = ("draws", "chains", "resamples", "pool")
_RUN = ("replicates", "until", "level", "seed", "precision")
_KEYS = ("aim", "world", "method", "simulator", "quantities", *_RUN, *_TABLES)


def list_worlds(form: str) -> None:
    rows = [(name, world.breaks, world.meaning) for name, world in WORLDS.items()]
    table = pd.DataFrame(rows, columns=["world", "breaks", "meaning"])
    if form != "table":
        return write_table((to_csv if form == "csv" else to_json)(table))
    width = table["world"].str.len().max()
    for name, breaks, meaning in [table.columns, *table.to_numpy()]:
        print(f"{name:{width}}  {breaks:9}  {meaning}")
    return tell("\nRun one with, for example: stagebayes study vertical/even --replicates 50")


def run_study(
    path: Path, out: str | None, cores: int | None, scheduler: str | None, form: str, **typed: Any
) -> None:
    given = _described(path) | {name: value for name, value in typed.items() if value is not None}
    precision, until = given.pop("precision", None), given.pop("until", None)
    if precision is not None:
        number("precision", precision, "positive")
    study = _study(path, given)
    folder = Path(out or f"{path.resolve().parent.name}-{path.stem}-output")
    if not (folder / "study.json").exists():  # in a study's own folder, these are its own
        Folder(folder).require_without(
            ["performance.csv", "performance.png", "report.html", "width.png"]
        )
    if cores is not None and scheduler is not None:
        tell("Note: " + no_effect("cores", "the scheduler's workers do the fitting"))
    with _client(scheduler) as client:
        found = study.run(folder, until=until, cores=cores, client=client)

    table = found.table()
    write_text(folder / "performance.csv", to_csv(table))
    save_figure(folder / "performance.png", found.plot())
    write_text(folder / "report.html", found.report())
    (folder / "width.png").unlink(missing_ok=True)
    if precision is not None:
        save_figure(folder / "width.png", found.plot("width"))
    if form == "table":
        print(repr(found).rstrip())
    else:
        write_table((to_csv if form == "csv" else to_json)(table))
    ran = found.dataset.sizes["replicate"]
    if until and (worst := table["coverage_mcse"].max()) > until:
        tell(f"After all {ran} replicates, a coverage's error is still {worst:.2g}. Allow more.")
    for scenario, estimator, reason, count in found.failures().to_numpy():
        tell(f'"{estimator}" failed {count} of {ran} in "{scenario}": {reason}')
    if precision is not None:
        tell(f"The first design with intervals no wider than {precision:g}:")
        tell(found.smallest(precision).to_string(index=False, na_rep="none"))
    tell(f"Wrote the replicates, the table, the figures and report.html in {folder}")


def _described(path: Path) -> dict[str, Any]:
    """The `path` may be the name of a world."""
    name = path.as_posix()
    if path.is_file() or not (name in WORLDS or (path.parent.name in METHODS and not path.suffix)):
        return read_toml(path)
    world = WORLDS[one_of("world", name, WORLDS)]
    return {
        "world": name,
        "replicates": world.replicates,
        "aim": f"In this world: {world.meaning}.",
    }


def _study(path: Path, given: dict[str, Any]) -> Study:
    for key, value in given.items():
        nested = (
            value.values() if key in ("estimators", "scenarios") and isinstance(value, dict) else []
        )
        if one_of(f"{path.name}, key", key, _KEYS) in _TABLES and not all(
            isinstance(v, dict) for v in (value, *nested)
        ):
            raise InputError(
                f"{path.name}: {key} must be a table, such as [{key}{'.name' * bool(nested)}]."
            )
    options, estimators = given.pop("options", {}), given.pop("estimators", {})
    name, own = given.pop("method", None), given.pop("simulator", None)
    if "world" in given:
        if name or own:
            raise InputError(
                f"{path.name}: a world has its own method and simulator. Name only it."
            )
        return _in_world(path, given.pop("world"), options, estimators, given)
    if name is None and own is None:
        raise InputError(f'{path.name} needs a line method = "…", before any [table].')
    if name == "population":
        population = Population(**_known(options, Population))
        known = population.estimators
        verbs = {n: _across(path, n, dict(each), known) for n, each in estimators.items()}
        return Study(_function(path, own) if own else population.simulate, verbs or known, **given)

    method = None
    if name is not None:
        kind = METHODS[one_of(f"{path.name}, method", name, [*METHODS, "population"])]
        method = kind(**_known(options, kind))
    estimators = estimators or {engine: {} for engine in VERBS}
    verbs = {
        label: _estimator(path, label, dict(each), method) for label, each in estimators.items()
    }
    return Study(_function(path, own) if own else method, verbs, **given)  # type: ignore[arg-type]


def _in_world(
    path: Path, name: str, options: Mapping[str, Any], own: Mapping[str, Any], given: dict[str, Any]
) -> Study:
    """The file's estimators join the world's. `options` are told to the method in all of them."""
    world = WORLDS[one_of(f"{path.name}, world", name, WORLDS)]
    method = replace(world.method, **_known(options, type(world.method)))
    added = {label: _estimator(path, label, dict(each), method) for label, each in own.items()}
    world = replace(world, method=method)
    return Study(world, world.estimators | added, **given)


def _known(options: Mapping[str, Any], kind: Any) -> dict[str, Any]:
    return {
        one_of("options", name, [f.name for f in fields(kind)]): value
        for name, value in options.items()
    }


def _estimator(path: Path, label: str, options: dict[str, Any], method: Method | None) -> Callable:
    if "function" in options:
        return partial(_function(path, options.pop("function")), **options)
    if method is None:
        raise InputError(
            f'{path.name}: the estimator "{label}" needs a function, or the study a method.'
        )
    engine = one_of(f'The engine of "{label}"', options.pop("engine", label), VERBS)
    call = {name: options.pop(name) for name in _CALL if name in options}
    own = replace(method, **_known(options, method))
    # A study keeps no result's notes, so these are given beforehand.
    resamples = call.get("resamples", 0)
    idle = [
        *idle_call(call, [engine], resamples, resamples),
        *idle_options(own, [engine], {}, options),
    ]
    for note in idle:
        tell(f'Note: the estimator "{label}": {note}')
    return partial(getattr(own, VERBS[engine]), **call)


def _across(
    path: Path, label: str, options: dict[str, Any], known: Mapping[str, Callable]
) -> Callable:
    """One of a population's estimators, or a function to set beside them."""
    if "function" in options:
        return _estimator(path, label, options, None)
    call = {one_of(f'An option of "{label}"', n, _CALL): value for n, value in options.items()}
    return partial(known[one_of("estimators", label, known)], **call)


def _function(path: Path, where: str) -> Callable:
    """From "file.py:name", beside the study."""
    file, _, name = str(where).rpartition(":")
    if not (path.parent / file).is_file():
        raise InputError(
            f'{path.name}: "{where}" must be like "mine.py:function", beside the study.'
        )
    found = runpy.run_path(str(path.parent / file))
    return found[one_of(file, name, [each for each in found if callable(found[each])])]


@contextmanager
def _client(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=10)
    except ImportError:
        raise InputError('A scheduler needs Dask. Install "stagebayes[cluster]".') from None
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {scheduler}. Check the address.") from None
    with client:
        yield client
