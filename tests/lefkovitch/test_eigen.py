import numpy as np
import pytest

import stagebayes as sb

analyse = sb.Lefkovitch.analyse_matrix

# Crouse, Crowder & Caswell (1987)
LOGGERHEAD = np.diag([0, 0.7370, 0.6610, 0.6907, 0, 0, 0.8089])
LOGGERHEAD += np.diag([0.6747, 0.0486, 0.0147, 0.0518, 0.8091, 0.8091], -1)
LOGGERHEAD[0, -3:] = 127, 4, 80


def test_loggerhead():
    found = analyse(LOGGERHEAD)
    assert found.growth_rate == pytest.approx(0.945031, abs=1e-6)
    expected = [1, 1.400668, 5.995523, 115.8445, 568.7809, 507.3730, 587.6693]
    np.testing.assert_allclose(found.reproductive_value, expected, rtol=1e-6)
    np.testing.assert_allclose(
        LOGGERHEAD @ found.stable_stage, found.growth_rate * found.stable_stage
    )


def test_sensitivities_are_derivatives_and_r0_is_the_factor_that_would_stop_growth():
    found, nudged, scaled = analyse(LOGGERHEAD), LOGGERHEAD.copy(), LOGGERHEAD.copy()
    nudged[2, 1] += 1e-7
    slope = (analyse(nudged).growth_rate - found.growth_rate) / 1e-7
    assert found.sensitivity.iloc[2, 1] == pytest.approx(slope, 1e-4)
    scaled[0] /= found.R0
    assert analyse(scaled).growth_rate == pytest.approx(1)


def test_a_periodic_life_cycle():
    found = analyse([[0, 0, 8], [0.5, 0, 0], [0, 0.25, 0]])
    assert (found.growth_rate, found.R0, found.generation_time) == pytest.approx((1, 1, 3))


@pytest.mark.parametrize(
    ("matrix", "net", "note"),
    [([[0, 2], [0.5, 1]], np.inf, "never die"), ([[0.5, 2], [0, 0.8]], 0, "No newborn")],
)
def test_degenerate_life_cycles_get_a_note(matrix, net, note):
    found = analyse(matrix)
    assert net == found.R0
    assert not np.isfinite(found.generation_time)
    assert note in found.notes[0]
