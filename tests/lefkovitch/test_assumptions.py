"""The truncation that follows the noise, and stages of nearly fixed length."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.methods.lefkovitch.ageing import Ladder, mean_steps
from stagebayes.methods.lefkovitch.equations import Rates
from stagebayes.worlds import censuses
from tests.scoring import flagged, rmse, with_truth


def survivals(method, frame, truth):
    rows = with_truth(method.estimate(frame, time="time").summary(), truth)
    return rows[rows["quantity"] == "survival"]


@pytest.mark.parametrize("replicates", [1, 3])
def test_the_default_is_exact_on_noise_free_censuses(replicates):
    frame, truth = censuses.pulse(None, cv=0, replicates=replicates)
    rows = with_truth(sb.Lefkovitch().estimate(frame, time="time").summary(), truth)
    np.testing.assert_allclose(rows["estimate"], rows["truth"], rtol=1e-6)
    assert not flagged(rows, "truncated").any()


def test_a_truncation_that_decides_the_answer_is_flagged():
    rows = survivals(sb.Lefkovitch(truncation=0.2), *censuses.pulse(None, cv=0))
    wrong = (rows["estimate"] - rows["truth"]).abs() > 0.05
    assert wrong.any()
    assert flagged(rows, "truncated")[wrong].all()


@pytest.mark.calibration
@pytest.mark.parametrize("cv", [0.05, 0.3])
def test_the_default_is_near_the_best_fixed_truncation(cv):
    rng = np.random.default_rng(17)
    worlds = [censuses.pulse(rng, cv=cv) for _ in range(100)]
    errors = {}
    for truncation in ("auto", 0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5):
        method = sb.Lefkovitch(truncation=truncation)
        errors[truncation] = rmse(pd.concat(survivals(method, *each) for each in worlds))
    print(f"\nCV {cv}:", {name: round(error, 3) for name, error in errors.items()})
    assert errors.pop("auto") <= 1.2 * min(errors.values())


@pytest.mark.parametrize(("growth", "substages"), [(0.3, 1), (0.1, 3), (0.25, 4), (0.4, 4)])
def test_the_mean_duration_is_that_of_animals_that_climb_the_ladder(growth, substages):
    climbs = np.floor(growth * substages + np.random.default_rng(0).random((20_000, 100)))
    steps = 1 + (climbs.cumsum(axis=1) < substages).sum(axis=1)
    assert mean_steps(np.array(growth), substages) == pytest.approx(steps.mean(), rel=0.015)


def test_a_ladder_of_one_rung_a_step_follows_animals_of_fixed_stage_length():
    frame, _ = censuses.fixed_stages(np.random.default_rng(0), cv=0, replicates=1, censuses=10)
    rates = Rates.of(np.full((1, 4), 0.9), np.full((1, 3), 0.25), np.array([[0.5]]))
    ladder = Ladder(np.zeros((3, 4)), 4, np.array([3]))
    true = frame[censuses.STAGES].to_numpy()
    numbers = [true[:1]]
    for _ in true[1:]:
        numbers.append(ladder.step(rates, np.log(numbers[-1])).project(numbers[-1], [3]))
    # The ladder is smoothed for the sampler, so 2% of the 4,000 founders may be a step out.
    np.testing.assert_allclose(np.vstack(numbers), true, rtol=0.1, atol=80)


@pytest.mark.parametrize(
    ("world", "substages"),
    [(censuses.fixed_stages, 4), (censuses.pulse, 1), (censuses.drifting, 1)],
)
def test_the_substages_are_chosen_from_the_data(world, substages):
    frame, _ = world(np.random.default_rng(0))
    assert sb.Lefkovitch()._models(frame, {"time": "time"})[""].design.substages == substages
