"""A logistic selectivity, and the checks of a straight limb."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.worlds.catches import catch

LOGISTIC = sb.CatchCurve(selectivity="logistic")


@pytest.mark.parametrize("plus_group", [None, 14])
def test_both_engines_recover_the_mortality_and_the_gear_from_a_large_catch(plus_group):
    world = {"fish": 200_000, "recruitment_cv": 0, "oldest": 30, "plus_group": plus_group}
    result = LOGISTIC.compare(catch(np.random.default_rng(0), **world)[0], seed=1, resamples=200)
    for engine in ("classical", "bayes"):
        found = result.table(engine)[["Z", "selectivity_50", "selectivity_95"]].iloc[0]
        assert list(found) == pytest.approx([0.5, 4, 8], rel=0.04)
    assert "not_converged" not in result.flags
    assert result.plot("catch_curve").axes[0].has_data()


def test_by_default_the_posterior_allows_for_the_gear_and_the_published_line_does_not():
    rising = catch(np.random.default_rng(0), fish=20_000, recruitment_cv=0.1)[0]
    result = sb.CatchCurve().compare(rising, seed=1, resamples=200)
    classical, bayes = result.summary().query("quantity == 'Z'").itertuples()
    assert classical.upper < 0.5
    assert bayes.lower < 0.5 < bayes.upper
    assert "the gear takes about" in " ".join(result.notes)


def test_a_flat_gear_raises_no_flag():
    rng = np.random.default_rng(0)
    _, flat = (catch(rng, selectivity=each)[0] for each in ((4, 8), None))
    assert not sb.CatchCurve().estimate(flat).flags


def test_a_mortality_that_rises_with_age_is_a_poor_fit():
    ages = np.arange(12)
    fish = np.random.default_rng(0).poisson(2000 * np.exp(-0.1 * ages - 0.03 * ages**2))
    assert "poor_fit" in sb.CatchCurve().estimate(pd.DataFrame({"age": ages, "catch": fish})).flags


def test_too_few_ages_for_a_selectivity_are_refused():
    with pytest.raises(sb.InputError, match="five ages"):
        LOGISTIC.estimate(pd.DataFrame({"age": range(4), "catch": [10, 40, 20, 8]}))
