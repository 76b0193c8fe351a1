"""Patchy stages, uneven recruitment, absent stages and contradictions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.bayes.recruitment import ratio_noise
from stagebayes.worlds.hauls import survey
from tests.scoring import engines, flagged
from tests.vertical.hauls import DURATIONS, patchy_hauls

VERTICAL = sb.Vertical(durations=DURATIONS, assumptions="exact", estimator="mean", outliers="keep")


def test_patchy_adults_leave_the_young_pairs_narrow():
    patchy = [0.2] * 4 + [1.2] * 2
    hauls, _ = survey(np.random.default_rng(0), hauls=40, animals=300, patchiness=patchy)
    alike = replace(VERTICAL, priors={"concentration_factor": (0.999, 1.001)})
    own, shared = (each.sample(hauls, seed=1).summary()[:3] for each in (VERTICAL, alike))
    assert ((own["upper"] - own["lower"]) < 0.75 * (shared["upper"] - shared["lower"])).all()


@pytest.fixture(scope="module")
def patchy_c5():
    patchy = [0.2] * 4 + [1.4, 0.2]
    hauls, _ = survey(np.random.default_rng(0), hauls=40, animals=300, patchiness=patchy)
    return engines(VERTICAL.compare(hauls, seed=1).summary())


def test_the_pairs_of_a_very_patchy_stage_are_flagged(patchy_c5):
    bayes, classical = patchy_c5
    assert list(flagged(bayes, "very_patchy")) == [0, 0, 0, 1, 1]
    assert list(flagged(classical, "estimators_differ"))[:4] == [0, 0, 0, 1]


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="It is 0.052 for a true 0.1, and the pooled shares are biased the same way.",
)
def test_so_is_the_classical_mean_of_the_adults_pair(patchy_c5):
    assert flagged(patchy_c5[1], "estimators_differ").iloc[4]


def test_a_rare_stage_is_not_taken_for_a_patchy_one():
    hauls = patchy_hauls(np.full(5, 0.15), np.random.default_rng(0), 40)
    assert "very_patchy" not in VERTICAL.sample(hauls, seed=1).flags


def test_the_estimators_do_not_differ_on_hauls_that_are_alike_but_for_their_size():
    hauls = pd.DataFrame(np.outer([1, 3, 7, 20, 50, 300], [31, 17, 9]), columns=[*"ABC"])
    assert "estimators_differ" not in sb.Vertical(durations={"A": 3, "B": 4}).estimate(hauls).flags


@pytest.mark.parametrize("memory", [1, 8])
def test_the_noise_from_recruitment_is_that_of_simulated_histories(memory):
    rng, exact = np.random.default_rng(0), {"hauls": 1, "animals": 10**9, "patchiness": 0}
    unsteady = {"recruitment_cv": 0.5, "recruitment_memory": memory}
    counts = np.vstack([survey(rng, **exact, **unsteady)[0] for _ in range(600)])
    ratios = np.log(counts[:, :-1] / counts[:, 1:])
    scale = ratio_noise(np.array([*DURATIONS.values(), np.inf]), np.full(5, 0.1), 0.5, memory)[1]
    np.testing.assert_allclose(np.linalg.norm(scale, axis=1), ratios.std(axis=0), rtol=0.12)


def test_the_classical_interval_is_said_to_show_sampling_error_only():
    hauls = patchy_hauls(np.full(5, 0.1), np.random.default_rng(0))
    assert any("sampling error only" in note for note in VERTICAL.bootstrap(hauls).notes)
    idle = replace(VERTICAL, recruitment_memory=5).sample(hauls, draws=20)
    assert any("recruitment_memory has no effect" in note for note in idle.notes)


def test_a_stage_that_was_never_caught_gives_its_pair_a_bound():
    hauls = patchy_hauls(np.full(5, 0.25), np.random.default_rng(0)).assign(adult=0)
    result = VERTICAL.compare(hauls, seed=1)
    bayes, classical = engines(result.summary())
    assert list(flagged(classical, "never_caught")) == list(classical["estimate"].isna())
    assert list(flagged(bayes, "bound_only")) == [0, 0, 0, 0, 1]
    assert "not_converged" not in result.flags
    assert 10 * result.priors["lower"][4] < bayes["lower"].iloc[-1] < 0.25
    assert any('only the lower limit of "C5/adult"' in note for note in result.notes)


def test_a_stage_that_was_not_counted_between_two_others_is_bridged():
    hauls = patchy_hauls(np.full(5, 0.05), np.random.default_rng(0), 30).assign(C3=np.nan)
    bayes, classical = engines(VERTICAL.compare(hauls, seed=1).summary())
    assert list(flagged(classical, "not_counted")) == [0, 1, 1, 0, 0]
    assert list(flagged(bayes, "bound_only")) == [0, 1, 1, 0, 0]
    assert bayes["upper"].iloc[1:3].between(0.05, 0.25).all()  # the prior's are near 1


def test_the_probability_of_a_contradiction_follows_the_evidence():
    def chance(old):
        hauls = pd.DataFrame({"A": [100] * 6, "B": [old] * 6})
        rows = (
            sb.Vertical(durations={"A": 4, "B": 4}, assumptions="exact")
            .sample(hauls, seed=1)
            .summary()
        )
        return rows["p_contradiction"][0], flagged(rows, "contradicts_steady_state")[0]

    assert chance(70) == (pytest.approx(0, abs=0.01), False)
    assert chance(100) == (pytest.approx(0.35, abs=0.15), False)  # the prior leans above zero
    assert chance(140) == (pytest.approx(1, abs=0.02), True)


def test_combined_mortality_is_the_papers_weighted_average():
    # Table 2 of Aksnes & Ohman (1996): 0.19 in the juvenile and 0.11 in the adult combine to 0.171.
    tight = {"juvenile": (0.1899, 0.1901), "adult": (0.1099, 0.1101)}
    method = sb.Vertical(
        durations={"juvenile": 10}, resolution="stage", priors={"mortality": tight}
    )
    data, truth = method.simulate(mortality=[0.19, 0.11], seed=1)
    rows = truth.merge(method.prior_predictive(data, seed=1).summary())
    combined = rows.set_index("quantity").loc["combined_mortality"]
    assert list(combined[["truth", "estimate"]]) == pytest.approx([0.171] * 2, abs=0.002)


def test_simulated_hauls_share_their_uneven_recruitment():
    def spread(cv):
        method, exact = (
            sb.Vertical(durations={"A": 4, "B": 4}, recruitment_cv=cv),
            {"animals": 10**6},
        )
        means = [
            method.simulate(mortality=0.1, concentration=np.inf, seed=i, **exact).data.values.mean(
                0
            )
            for i in range(60)
        ]
        return np.std([np.log(a / b) for a, b, _ in means])

    assert spread(0) < 0.01
    assert spread(0.5) == pytest.approx(0.5 * np.sqrt(2 / 4), rel=0.25)


@pytest.mark.parametrize(
    ("world", "marked"),
    [
        ({"caught": [1, 1, 1, 4, 1, 1], "mortality": 0.06}, ["C3/C4", "C4/C5"]),
        ({"mortality": 0.005}, []),
    ],
)
def test_a_stage_that_piles_up_marks_both_of_its_pairs(world, marked):
    frame, _ = survey(np.random.default_rng(1), hauls=12, **world)
    rows = VERTICAL.sample(frame, seed=1).summary()
    assert rows.loc[flagged(rows, "piles_up"), "stage"].tolist() == marked


@pytest.mark.parametrize(
    ("option", "said"),
    [({"trend_sd": 0.01}, True), ({"resting": "C5"}, True), ({"resting": "none"}, False)],
)
def test_one_stated_error_is_enough_for_the_note_on_what_the_posterior_allows(option, said):
    hauls = patchy_hauls(np.full(5, 0.1), np.random.default_rng(0))
    notes = replace(VERTICAL, **option).compare(hauls, seed=1, draws=20).notes
    assert any("also allows for errors" in note for note in notes) == said
