"""The import directions of docs/architecture.md, and what the docs must list."""

import ast
import inspect
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import stagebayes as sb
from stagebayes.core.keywords import Reading
from stagebayes.core.registry import METHODS

ROOT = Path(__file__).parents[2]
LAYERS = [
    "io",
    "data",
    "bootstrap",
    "summary",
    "bayes",
    "components",
    "plots",
    "results",
    "core",
    "methods",
]
LAYERS += ["worlds", "study", "cli"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "stagebayes").rglob("*.py")
}


def imported(module):
    """Wherever it happens: at the top, in a function, or only for type checking."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            named = (f"{node.module}.{each.name}" for each in node.names)
            found |= {name if name in MODULES else node.module for name in named}
        elif isinstance(node, ast.Import):
            found |= {each.name for each in node.names}
    return found & MODULES.keys()


def test_no_files_import_each_other():
    order = list(TopologicalSorter({name: imported(name) for name in MODULES}).static_order())
    assert len(order) == len(MODULES)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    own = [name for name in MODULES if f"{name}.".startswith(f"stagebayes.{layer}.")]
    assert own
    for module in own:
        method = [*module.split("."), ""][2]
        for name in imported(module):
            _, other, part, *_ = [*name.split("."), "", ""]
            assert other not in LAYERS[LAYERS.index(layer) + 1 :], (module, name)
            if layer == other == "methods" and method and part in METHODS:
                assert part == method, (module, name)


def test_the_worlds_simulators_share_no_code_with_the_models():
    simulators = {name for name in MODULES if name.startswith("stagebayes.worlds.")}
    simulators -= {"stagebayes.worlds.catalogue", "stagebayes.worlds.world"}
    used = set().union(*map(imported, simulators))
    assert used - simulators == {"stagebayes._numeric"}


def test_a_methods_card_says_what_raises_each_of_its_flags():
    pages = {
        ROOT / "models" / name / "README.md": each._about.flags for name, each in METHODS.items()
    }
    for page, flags in pages.items():
        assert [flag for flag in flags if f"`{flag}`" not in page.read_text("utf-8")] == [], page


def test_the_verbs_name_every_keyword():
    assert {*Reading.__annotations__} == {n for each in METHODS.values() for n in each._reading()}
    named = (
        "by pool level seed resamples interval draws chains include backend model cores progress"
    )
    assert list(inspect.signature(sb.Vertical.compare).parameters)[2:-1] == named.split()
