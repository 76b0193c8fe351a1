"""The smoothing follows the data, and not the span of the dates."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.worlds import seasons
from tests.scoring import engines


def test_empty_dates_move_no_estimate():
    frame, method = (
        pd.read_csv(sb.example("ruesink")),
        sb.Ruesink(durations={"larva": 10, "pupa": 8}),
    )
    empty = pd.DataFrame({"day": range(frame["day"].max() + 5, 366, 5), "larva": 0, "pupa": 0})
    short, long = (
        method.compare(each, time="day", seed=1, resamples=100).summary()
        for each in (frame, pd.concat([frame, empty]))
    )
    long = short[["quantity", "time", "engine"]].merge(long)
    assert len(long) == len(short)
    for first, second in zip(engines(short), engines(long), strict=True):
        np.testing.assert_allclose(first["estimate"], second["estimate"], atol=0.01)


def test_the_window_is_narrow_where_the_data_show_a_dip_and_wide_where_they_are_noisy():
    def half_width(**world):
        frame, _ = seasons.season(np.random.default_rng(0), **world)
        rows = sb.Ruesink(durations=seasons.DURATIONS).estimate(frame, time="time").summary()
        return rows["half_width"][0]

    assert half_width(survival=seasons.dip(), cv=0) <= 4
    assert half_width(survival=seasons.flat(0.5), cv=0.3) >= 12


@pytest.mark.parametrize(
    ("survival", "expected"), [(seasons.dip(), [False, True]), (seasons.flat(0.5), [False, False])]
)
def test_a_window_that_blurs_a_change_is_flagged_there(survival, expected):
    frame, _ = seasons.season(np.random.default_rng(0), survival=survival, cv=0.05)
    method = sb.Ruesink(durations=seasons.DURATIONS, at=[20, 60], half_width=12)
    rows = method.estimate(frame, time="time").summary()[:2]
    assert rows["flags"].str.contains("blurred").tolist() == expected


def test_the_posterior_follows_a_dip_of_two_weeks():
    frame, _ = seasons.season(np.random.default_rng(0), survival=seasons.dip())
    method = sb.Ruesink(durations=seasons.DURATIONS, at=[35, 60, 85])
    rows = method.sample(frame, time="time", seed=1).summary()[:3]
    assert list(rows["estimate"]) == pytest.approx([0.8, 0.2, 0.8], abs=0.08)
