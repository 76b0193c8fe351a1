"""What the stored comparison must show. `make calibration` renews it, and then runs these again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import stagebayes as sb
from benchmarks.comparison import pages, summary
from benchmarks.comparison.tables import POSTERIOR, TOLD, Tables
from stagebayes.results.flags import warnings_among

TABLES = Tables()
STORED = TABLES.worlds()
# Where the world is easy, or the data hold little, an interval may be wider than it need be.
EASY = ["vertical/even", "vertical/mortality-0.8", "ruesink/flat", "catchcurve/flat"]
EASY += ["lefkovitch/drifting", "cohort/whole-season", "cohort/one-spread", "cohort/gamma"]
EASY += ["cohort/skewed-entry", "cohort/two-waves"]
HEALTHY = ["vertical/even", "cohort/whole-season", "ruesink/flat", "lefkovitch/drifting"]
HEALTHY += ["catchcurve/flat"]
# Where the stored comparison falls short of a check, and by how much
LIMITS = pd.read_csv(Path(__file__).with_name("known_limits.csv"))


def assert_only_known_limits(check, holds):
    """So a limit that a new comparison lifts must leave the table, and a new one must join it."""
    missed = {world for world, passed in holds.items() if not passed}
    assert missed == {*LIMITS.query("check == @check")["world"]}


def overall(world, estimator=POSTERIOR):
    return TABLES.scores(world, estimator, summary.ALL)


def best_informed(world):
    return overall(world, TOLD if sb.WORLDS[world].told else POSTERIOR)["overall_coverage"]


KNOWABLE = [w for w in STORED if sb.WORLDS[w].told or sb.WORLDS[w].breaks != "invisibly"]


def test_with_what_a_user_could_know_the_posterior_covers():
    assert_only_known_limits("covers", {w: best_informed(w) >= 0.85 for w in KNOWABLE})


def test_and_is_no_wider_than_it_need_be():
    narrow = {w: best_informed(w) <= 0.96 for w in KNOWABLE if w not in EASY}
    assert_only_known_limits("narrow", narrow)


def test_by_default_the_posterior_covers_or_warns():
    def honest(world):
        covers, silent = overall(world)[["overall_coverage", "silent_misses"]]
        return covers >= 0.8 or silent <= 0.2 * (1 - covers)

    worlds = TABLES.worlds(breaks=["nothing", "visibly"])
    assert_only_known_limits("default", {world: honest(world) for world in worlds})


def test_where_the_data_can_show_the_breakage_few_misses_are_silent():
    silent = [TABLES.silent(world) for world in TABLES.worlds(breaks=["visibly"])]
    assert np.mean(silent) <= 0.15


def test_and_in_no_such_world_are_over_a_quarter_silent():
    assert max(map(TABLES.silent, TABLES.worlds(breaks=["visibly"]))) <= 0.25


def test_no_warning_marks_more_than_a_tenth_of_healthy_rows():
    def quiet(world, estimator):
        own = TABLES.flags.query("world == @world and estimator == @estimator")
        return (own["share"][own["flag"].map(warnings_among).astype(bool)] <= 0.1).all()

    assert {*HEALTHY} <= {*STORED}
    each = [(w, e) for w in HEALTHY for e in (POSTERIOR, next(iter(sb.WORLDS[w].rivals)))]
    assert_only_known_limits("alarms", {f"{w}:{e}": quiet(w, e) for w, e in each})


@pytest.mark.parametrize("name", ["vertical/3-hauls", "vertical/5-hauls", "vertical/even"])
def test_t_intervals_cover_where_bca_runs_narrow(name):
    assert overall(name, "BCa")["coverage"] < 0.85 <= overall(name, "t")["coverage"]


@pytest.mark.parametrize("quantity", ["R0", "r"])
@pytest.mark.parametrize("name", ["twosex/moth", "twosex/20-moths"])
def test_the_growth_of_reared_moths_is_neither_too_sure_nor_too_wide(name, quantity):
    assert 0.85 <= TABLES.scores(name, POSTERIOR, quantity)["overall_coverage"] <= 0.95


@pytest.mark.parametrize("name", TABLES.worlds("twosex"))
def test_nor_does_another_rearing_make_it_miss_often(name):
    assert all(TABLES.scores(name, POSTERIOR, q)["overall_coverage"] > 0.8 for q in ("R0", "r"))
    by_quantity = TABLES.performance.loc[name, POSTERIOR].drop(summary.ALL)
    assert by_quantity["overall_coverage"].mean() >= 0.85


def test_every_world_has_its_planned_data_sets():
    run = TABLES.runs["replicates"]
    assert [w for w, world in sb.WORLDS.items() if run.get(w, 0) < world.replicates] == []


@pytest.mark.parametrize("page", pages.PAGES)
def test_the_docs_show_what_the_summary_holds(page):
    text = (pages.ROOT / page).read_text("utf-8")
    assert "<!-- generated: " in text
    assert pages.renewed(text, TABLES) == text, "Run: python -m benchmarks.comparison.pages"


def test_so_does_their_figure():
    with Image.open(pages.FIGURE) as image:
        assert image.info["Source"] == pages.digest(pages.plotted(TABLES))


def test_a_new_run_replaces_its_own_world_alone_and_so_changes_the_docs(tmp_path):
    name, folder = "catchcurve/flat", shutil.copytree(summary.FOLDER, tmp_path / "summary")
    summary.store(name, sb.Study(name, replicates=2).run(cores=1), "0123456", folder)
    before, after = (summary.read("performance", each) for each in (summary.FOLDER, folder))
    assert after[after["world"] != name].equals(before[before["world"] != name])
    changed, text = Tables(folder), (pages.ROOT / "docs/comparison.md").read_text("utf-8")
    assert changed.runs.loc[name, ["commit", "replicates"]].tolist() == ["0123456", 2]
    assert pages.renewed(text, changed) != text


def test_a_rival_that_leaves_out_one_pair_does_not_lose_to_one_that_is_mostly_wrong():
    regression, steady = (TABLES.scores("survey/adults", r) for r in ("regression", "steady state"))
    assert regression["no_interval"] > steady["no_interval"] + 0.1
    assert TABLES.best_rival("survey/adults") == "regression"


def test_of_two_rivals_that_score_alike_the_one_that_covers_is_shown():
    assert (
        TABLES.scores("vertical/3-hauls", TABLES.best_rival("vertical/3-hauls"))["coverage"] > 0.85
    )


def test_a_loss_is_listed_though_its_rival_is_not_the_best_for_the_main_quantity():
    assert TABLES.best_rival("twosex/mite") == "BCa"
    assert "| `twosex/mite` | `R0` | percentile |" in TABLES.bayes_loses()
