import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import stagebayes as sb

RECORD = pd.DataFrame(
    {"date": pd.date_range("2024-02-27", periods=6), "mean": [12, 14, 8, 8, 16, 20]}
)
SAMPLES = pd.DataFrame({"date": ["2024-02-28", "2024-03-03"], "A": [1, 2], "B": [3, 4]})


def test_dates_become_days_of_the_year():
    assert list(sb.read_counts(SAMPLES, time="date").dataset["time"]) == [59, 63]


def test_degree_days_as_the_time_axis():
    assert list(sb.degree_days(RECORD, 10)["degree_days"]) == pytest.approx([0, 3, 5, 5, 8, 16])
    counts = sb.read_counts(SAMPLES, time="date", temperature_record=RECORD, threshold=10)
    assert counts.dataset["time"].values == pytest.approx([3, 16])


@pytest.mark.parametrize("threshold", [0, 7, 13, 30])
def test_a_days_minimum_and_maximum_are_joined_by_a_sine(threshold):
    record = pd.DataFrame({"day": [1, 2], "Tmin": 4, "Tmax": 18})
    expected = quad(lambda t: max(11 + 7 * np.sin(2 * np.pi * t) - threshold, 0), 0, 1)[0]
    assert sb.degree_days(record, threshold)["degree_days"][1] == pytest.approx(expected, abs=1e-6)


def test_a_sample_outside_the_record_is_refused():
    with pytest.raises(sb.InputError, match=r"row 1.*outside the temperature record"):
        sb.read_counts(SAMPLES, time="date", temperature_record=RECORD[:4], threshold=10)
