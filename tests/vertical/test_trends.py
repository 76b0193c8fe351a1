"""A trend for each stage (Aksnes & Ohman 1996, eq. 15), against numbers that are integrated."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import stagebayes as sb

DURATIONS, TRENDS, MORTALITY = {"A": 4, "B": 6}, {"A": 0.06, "B": -0.03}, 0.1


def ratio(trend, young, old):
    def alive(age):
        return np.exp(-trend * age) * np.exp(-MORTALITY * age)

    return quad(alive, 0, young)[0] / quad(alive, young, young + old)[0]


@pytest.fixture
def hauls():
    numbers = np.cumprod([1, 1 / ratio(0.06, 4, 6), 1 / ratio(-0.03, 6, 2000)])
    caught = np.random.default_rng(0).multinomial(5000, numbers / numbers.sum(), 20)
    return pd.DataFrame(caught, columns=["A", "B", "adult"])


@pytest.mark.parametrize("doubts", [{}, {"trend_sd": 0.01, "duration_cv": 0.05}])
def test_both_engines_take_each_pairs_own_trend_out(hauls, doubts):
    result = sb.Vertical(durations=DURATIONS, trend=TRENDS, assumptions="exact", **doubts).compare(
        hauls, seed=1
    )
    rows = result.summary()
    assert ((rows["lower"] < MORTALITY) & (rows["upper"] > MORTALITY)).all()
    assert (rows["upper"] - rows["lower"]).max() < 0.09  # the difference between the two trends
    assert "not_converged" not in result.flags


def test_the_simulator_the_command_and_the_saved_result_keep_them(cli, tmp_path):
    method = sb.Vertical(durations=DURATIONS, trend=TRENDS)
    data = method.simulate(mortality=MORTALITY, animals=10**6, concentration=np.inf, seed=1).data
    a, b, _ = data.values.sum(axis=0)
    assert a / b == pytest.approx(ratio(0.06, 4, 6), rel=0.01)
    data.to_frame().to_csv(file := tmp_path / "hauls.csv", index=False)
    flags = ["--durations", "A=4,B=6", "--trend", "A=0.06,B=-0.03", "--engine", "classical"]
    cli("vertical", file, *flags, "--out", tmp_path)
    (saved,) = map(sb.load, tmp_path.glob("*.nc"))
    assert saved.options["trend"] == TRENDS
    assert saved.summary()["estimate"].tolist() == pytest.approx([MORTALITY] * 2, abs=0.001)


def test_a_stage_without_one_is_refused_and_so_is_a_rate_by_stage(hauls):
    with pytest.raises(sb.InputError, match='one for each of "A", "B"'):
        sb.Vertical(durations=DURATIONS, trend={"A": 0.06}).estimate(hauls)
    with pytest.raises(sb.InputError, match="Give one trend"):
        sb.Vertical(durations=DURATIONS, trend=TRENDS, resolution="stage")
