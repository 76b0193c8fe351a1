import numpy as np
import pytest
from scipy import stats

import stagebayes as sb
from tests.lifetable.test_classical import DALL, THAR, read


def life(result):
    assert "not_converged" not in result.flags
    return result.summary().query("quantity == 'ex'").iloc[0]


@pytest.mark.parametrize("shapes", [(1, 1), (2, 5)])
def test_free_hazards_agree_with_the_conjugate_posterior(shapes):
    alive = np.array([20, 20, 15, 15, 4, 0])
    method = sb.LifeTable(hazards="free", priors={"qx": stats.beta(*shapes).interval(0.95)})
    result = method.sample(read(alive=alive), seed=1, draws=3000)
    exact = stats.beta(shapes[0] - np.diff(alive), shapes[1] + alive[1:])
    draws = result.idata["posterior"]["qx"].values[..., :-1].reshape(-1, 5)
    error = 0.5 / np.sqrt(result.summary().query("quantity == 'qx'")["ess_tail"].min())
    for level in (0.05, 0.5, 0.95):
        np.testing.assert_allclose(
            exact.cdf(np.quantile(draws, level, axis=0)), level, atol=3 * error
        )


@pytest.mark.parametrize(
    ("data", "published"), [(read(alive=THAR), 3.47), (read(deaths=DALL), 7.07)]
)
def test_smooth_hazards_keep_the_life_expectancy_of_large_tables(data, published):
    assert life(sb.LifeTable().sample(data, seed=1)).estimate == pytest.approx(published, abs=0.07)


@pytest.mark.parametrize("column", ["alive", "deaths"])
def test_static_data_are_corrected_for_an_uncertain_r(column):
    numbers = {"alive": np.cumsum(DALL[::-1])[::-1], "deaths": np.array(DALL)}[column]
    data = read(**{column: np.rint(20 * numbers * np.exp(-0.1 * np.arange(14)))})
    methods = (sb.LifeTable(r=0.1, r_sd=sd, assumptions="exact") for sd in (0, 0.02))
    exact, unsure = (life(method.sample(data, seed=1)) for method in methods)
    assert exact.lower < 7.07 < exact.upper
    assert unsure.upper - unsure.lower > 1.5 * (exact.upper - exact.lower)


@pytest.mark.parametrize("risk", [0.02, 0.15], ids=["all ages reached", "old ages empty"])
@pytest.mark.calibration
def test_a_hundred_ages_need_no_second_attempt(risk):
    method, risks = sb.LifeTable(), [risk] * 99 + [1]
    found = life(method.sample(method.simulate(qx=risks, seed=1).data, seed=1))
    assert found.attempts == 1
    truth = (1 - (1 - risk) ** 100) / risk - 0.5
    assert found.estimate == pytest.approx(truth, abs=found.upper - found.lower)


def test_those_at_risk_and_offspring_counts():
    data = read(
        alive=[4000, 4000, 4000],
        deaths=[2000, 1000, 3000],
        offspring=[0, 40, 16],
        mothers=[20, 20, 4],
    )
    result = sb.LifeTable(assumptions="exact").sample(data, seed=1)
    assert life(result).estimate == pytest.approx(0.75 + 0.4375 + 0.234, abs=0.02)
    net = result.idata["posterior"]["R0"]
    assert net.mean() == pytest.approx(0.5 * 2 + 0.375 * 4, rel=0.05)
    assert net.std() == pytest.approx(np.hypot(0.5 * 40**0.5 / 20, 0.375 * 16**0.5 / 4), rel=0.1)
    assert "exact_fecundity" not in result.flags
