"""Projection matrices whose births are not where a Leslie matrix has them."""

import numpy as np
import pytest

import stagebayes as sb

analyse = sb.Lefkovitch.analyse_matrix
LESLIE = np.array([[0.6, 1.5, 1], [0.5, 0, 0], [0, 0.4, 0]])
PLANT = np.array([[0, 0, 20], [0.3, 0, 5], [0, 0.4, 0]])


def test_the_first_class_may_breed():
    told = analyse(LESLIE, fertility=LESLIE * [[1], [0], [0]])
    assert (told.R0, told.notes) == (pytest.approx(1.55), [])
    assert list(told.life_expectancy) == pytest.approx([1.7, 1.4, 1])
    assert "fertility" in analyse(LESLIE).notes[0]


def test_births_may_lie_in_two_rows():
    assert pytest.approx(4.4) == analyse(PLANT, fertility=PLANT * [0, 0, 1]).R0
    assert pytest.approx(4.4) == analyse(PLANT, fertility=PLANT > 1).R0
    assert "births are counted as survival" in analyse(PLANT).notes[0]


def test_the_damping_ratio_is_that_of_the_characteristic_roots():
    second, first = np.sort(np.abs(np.roots([1, -0.6, -0.75, -0.2])))[-2:]
    assert analyse(LESLIE).damping_ratio == pytest.approx(first / second)


def test_births_cannot_exceed_the_matrix():
    with pytest.raises(sb.InputError, match='row "1", column "1"'):
        analyse(PLANT, fertility=np.ones((3, 3)))
