"""The import directions of docs/architecture.md, and the docs' list of flags."""

import ast
from pathlib import Path

import pytest

from stagebayes.methods import METHODS
from stagebayes.results.flags import FLAGS

ROOT = Path(__file__).parents[2]
LAYERS = {"data": 1, "plots": 2, "results": 2, "methods": 3, "study": 4, "cli": 5}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    for path in (ROOT / "stagebayes" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("stagebayes."):
                _, layer, part, *_ = [*node.module.split("."), ""]
                assert LAYERS.get(layer, 0) <= LAYERS[package], path
                if layer == "methods" and part in METHODS and path.parent.name in METHODS:
                    assert part == path.parent.name, path


def test_every_flag_is_explained_in_the_docs():
    pages = {ROOT / "docs" / "results.md": FLAGS}
    pages |= {
        ROOT / "models" / name / "README.md": each._about.flags for name, each in METHODS.items()
    }
    for page, flags in pages.items():
        assert [flag for flag in flags if f"`{flag}`" not in page.read_text("utf-8")] == [], page
