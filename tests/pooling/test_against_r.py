"""A formula's columns span what those of R's model.matrix do, or it is refused."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.data.formula import Formula
from stagebayes.data.regressors import Regressors
from tests.pooling.test_formula import exact_catches, overall

FORMULAS = [
    *("x", "a", "x + a", "a * x", "a:x", "x:z", "x * z", "x + x:z", "a + a:x", "x + a:x", "a / x"),
    *("a * b", "a * b - b:a", "a / b", "a + a:b", "(a + b) / x", "a:b:x", "x + a:b:x", "a * b * x"),
    *("(a + b + x)^2", "(x + z)^2 - z:x", "x * z - x", "x * (a + b)", "x:z + x:a", "a:x + b:x"),
    *("x + z - z", "x + (z - x)", "x - 1 + 1", "a * x * z - z:x:a", "x:z + x:z:a", "x + x + 1"),
    *("log(x):a", "sqrt(x) * z", "log10(x):z", "scale(x):a", "poly(x, 2)", "poly(x, 2):a"),
    *("bs(x, df = 5)", "bs(tied, df = 5)", "bs(x, df = 4):b", "factor(tied)", "factor(tied):x"),
]
SCRIPT = """
library(splines)
rows <- read.csv("rows.csv", stringsAsFactors = TRUE)
for (text in readLines("formulas.txt")) {
  columns <- model.matrix(as.formula(paste("~", text)), rows)
  write.table(columns, row.names = FALSE, col.names = FALSE)
  cat("--\\n")
}
"""


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    numbers = {
        "x": rng.uniform(2, 9, 90),
        "z": rng.normal(3, 1, 90),
        "tied": rng.geometric(0.3, 90).clip(1, 9) * 1.0,
    }
    levels = {"a": rng.choice([*"pqr"], 90), "b": rng.choice([*"st"], 90)}
    return pd.DataFrame(numbers | levels).astype(dict.fromkeys(levels, "category"))


@pytest.fixture(scope="module")
def from_r(rows, tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    rows.to_csv(folder / "rows.csv", index=False)
    (folder / "formulas.txt").write_text("\n".join(FORMULAS) + "\n")
    (folder / "columns.R").write_text(SCRIPT)
    said = subprocess.check_output(["Rscript", "columns.R"], cwd=folder, text=True).split("--\n")
    return {
        text: np.loadtxt(io.StringIO(own), ndmin=2)
        for text, own in zip(FORMULAS, said, strict=False)
    }


@pytest.mark.parametrize("text", FORMULAS)
def test_the_columns_span_rs(rows, from_r, text):
    formula, theirs = Formula.of(text), from_r[text]
    blocks = Regressors(formula, rows[formula.columns]).blocks
    ours = np.column_stack([np.ones(len(rows)), *(block.columns(rows) for block in blocks)])
    assert ours.shape == theirs.shape
    for one, other in ((ours, theirs), (theirs, ours)):
        np.testing.assert_allclose(one @ np.linalg.lstsq(one, other)[0], other, atol=1e-8)


def test_a_random_slope_without_an_intercept_is_about_zero_as_in_lme4(rows):
    (block,) = Regressors(Formula.of("~ (0 + x | a)"), rows[["x", "a"]]).blocks
    expected = pd.get_dummies(rows["a"]).mul(rows["x"], axis=0)
    np.testing.assert_allclose(block.columns(rows) @ np.linalg.inv(block.natural), expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("~ x, z", 'from "," on'),
        ("~ x z", 'from "z" on'),
        ("~ x + (1 | a))", r'from "\)" on'),
        ("~ x %in% a", 'from "%" on'),
        ("~ x + 1 | a", "Put brackets round"),
        ("~ x > z", 'at ">"'),
        ("~ x * (1 | a)", r'at "\*"'),
        ("~ x + (0 + z)", "has no intercept"),
        ("~ x^2", "raises a column to a power"),
        ("~ 2 * x", "a number or a text where a column should be"),
        ("~ poly(x, 2, raw = TRUE)", r"misuses poly\(\)"),
        ("~ log(x + 1)", r"misuses log\(\)"),
        ("~ C(a, sum)", r"misuses C\(\)"),
        ("~ " + "*".join(f"x{i}" for i in range(13)), "over 100 terms"),
    ],
)
def test_what_it_cannot_do_as_r_does_is_refused(text, said):
    with pytest.raises(sb.InputError, match=said):
        Formula.of(text)


def test_a_slope_in_each_region_without_their_main_effects():
    x, region = np.tile([3.0, 5, 9, 11], 2), np.repeat(["north", "south"], 4)
    table = exact_catches(-1.5 + x * np.repeat([0.12, 0.04], 4), x=x, region=region)
    found = overall(table, "~ region:x")[1]
    assert found[["Z:region[north]:x", "Z:region[south]:x", "Z:sd"]].tolist() == pytest.approx(
        [0.12, 0.04, 0], abs=1e-3
    )


def test_a_reference_level():
    site = np.tile(["ridge", "control", "bay"], 3)
    table = exact_catches(-0.8 + np.tile([0.34, 0, -0.28], 3), site=site)
    found = overall(table, '~ C(site, "control")')[1]
    assert found[["Z:site[ridge]", "Z:site[bay]"]].tolist() == pytest.approx(
        [0.34, -0.28], abs=1e-3
    )
    with pytest.raises(sb.InputError, match='"ridge", "control", "bay"'):
        overall(table, '~ C(site, "shore")')


def test_a_pool_of_format_1_still_predicts_from_the_columns_that_it_was_fitted_with():
    stored = Path(__file__).parents[1] / "stored"
    expected = pd.read_csv(stored / "format-1-formula.csv")
    result = sb.load(stored / "format-1-formula.nc")
    found = result.predict(expected[["x", "z", "region"]], of="typical")
    assert found["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())
