import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.data.development import as_development, durations_at

CALANUS = as_development("calanus-finmarchicus")


def test_calanus_at_eight_degrees():
    stages = ["Cfin_CI", "CII", "C3", "civ", "CV", "adult_female+adult_male"]
    days = durations_at(CALANUS, np.array([8.0]), stages)[0]
    np.testing.assert_allclose(days, [2.863, 3.370, 4.232, 6.419, 12.101, np.inf], atol=5e-4)


def test_a_pooled_stage_lasts_as_long_as_its_parts():
    days = durations_at(CALANUS, np.array([8.0]), ["C1+C2", "C3"])[0]
    assert days[0] == pytest.approx(2.863 + 3.370, abs=1e-3)


def test_a_skipped_stage_is_refused():
    with pytest.raises(sb.InputError, match="do not follow one another"):
        durations_at(CALANUS, np.array([8.0]), ["C1", "C3"])


def test_own_coefficients_from_a_file(tmp_path):
    (tmp_path / "c.csv").write_text("stage,c,alpha,b\nA,100,5,-2\nadult,500,5,-2\n")
    assert as_development(tmp_path / "c.csv").durations(5)["A"] == pytest.approx(4)


def test_a_table_is_interpolated_in_logs_and_never_extrapolated():
    table = as_development(pd.DataFrame({"temperature": [15, 5], "A": [2, 8]}))
    np.testing.assert_allclose(table.durations([5, 10, 16])["A"], [8, 4, np.nan])
