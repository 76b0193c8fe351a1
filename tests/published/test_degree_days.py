"""Degree-days, against sums by the minute and by hand."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb

RECORD = pd.DataFrame(
    {
        "date": pd.date_range("2024-02-28", periods=6),
        "min": [2, 8, 12, 8, 31, 20],
        "max": [9, 16, 20, 36, 35, 34],
    }
)


def sums(record=RECORD, **options):
    return sb.degree_days(record, 10, **options)["degree_days"].to_numpy()


def test_the_sine_with_a_cutoff():
    wave = (1 + np.sin(np.linspace(0, 2 * np.pi, 14400, endpoint=False)))[:, None] / 2
    minutes = RECORD["min"].to_numpy() + wave * (RECORD["max"] - RECORD["min"]).to_numpy()
    expected = (minutes.clip(10, 30) - 10).mean(axis=0).cumsum()
    np.testing.assert_allclose(sums(upper_threshold=30, count_first_day=True), expected, atol=1e-5)


def test_the_average_from_a_start_date():
    found = sums(daily_curve="average", upper_threshold=30, start_date="2024-02-29")
    np.testing.assert_allclose(found, [np.nan, 2, 8, 20, 40, 57])
    later = sums(daily_curve="average", start_date="2024-02-29", count_first_day=False)
    np.testing.assert_allclose(later[:3], [np.nan, 0, 4])


def test_a_missing_day_lies_between_its_neighbours():
    record = pd.DataFrame({"day": [1, 2, 4], "mean": [11, 12, 16]})
    np.testing.assert_allclose(sums(record, count_first_day=True), [1, 3, 13])


def test_the_samples_times_start_again_each_year():
    record = pd.DataFrame({"date": pd.date_range("2023-01-01", "2024-12-31"), "mean": 12})
    hauls = pd.DataFrame({"date": ["2023-03-10", "2024-03-01"], "L1": 4, "L2": 2})
    options = {"time": "date", "temperature_record": record, "threshold": 10}
    counts = sb.read_counts(hauls, start_date="03-01", **options)
    assert counts.dataset["time"].values.tolist() == [20, 2]
    for start, complaint in {
        "03-05": "is before start_date",
        "2022-12-01": "before the temperature record",
        "soon": "must be a date",
    }.items():
        with pytest.raises(sb.InputError, match=complaint):
            sb.read_counts(hauls, start_date=start, **options)


def test_thresholds_by_stage_obey_the_cutoff():
    def survival(warmth, **options):
        record = pd.DataFrame({"day": range(200), "mean": warmth})
        method = sb.Ruesink(
            durations={"larva": 100, "pupa": 80}, thresholds={"larva": 10, "pupa": 10}
        )
        data = {"time": "day", "temperature_record": record, **options}
        return method.estimate(sb.example("ruesink"), **data).summary()["estimate"].tolist()

    assert survival(35, upper_threshold=20) == pytest.approx(survival(20), nan_ok=True)


@pytest.mark.parametrize("step", ["D", "h"])
def test_whole_days_take_no_notice_of_the_hour(step):
    days = pd.date_range("2023-08-30", "2024-01-02 23:00", freq=step)
    hauls = pd.DataFrame({"date": ["2023-09-02 09:00", "2024-01-02 16:00"], "L1": 4, "L2": 2})
    record = {"temperature_record": pd.DataFrame({"date": days, "mean": 20}), "threshold": 10}
    counts = sb.read_counts(hauls, time="date", start_date="09-01", **record)
    np.testing.assert_allclose(counts.dataset["time"], [20, 1240])
