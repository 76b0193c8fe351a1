import numpy as np
import pandas as pd
import pytest

import stagebayes as sb


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "hauls.csv").write_text(text)
        return sb.read_counts(tmp_path / "hauls.csv", **options)

    return from_text


def test_pooling_and_missing_cells(read):
    counts = read("id,A,F,M\nx,3.0,1,2\ny,0.0,NA,5\n", stages=["A", "F+M"])
    assert counts.stages == ["A", "F+M"]
    np.testing.assert_array_equal(counts.values, [[3, 3], [0, np.nan]])


def test_stages_default_to_the_numeric_columns_without_a_role_and_are_named(read):
    counts = read("site,day,A,B\nx,1,3,4\n", time="day")
    assert counts.stages == ["A", "B"]
    assert '"A", "B"' in sb.Vertical(durations={"A": 2}).estimate(counts).notes[0]


@pytest.mark.parametrize(("absent", "filled"), [("missing", np.nan), ("zero", 0)])
def test_long_table(read, absent, filled):
    counts = read("haul,stage,count\n1,A,3\n1,B,4\n2,B,6\n", absent=absent)
    np.testing.assert_array_equal(counts.values, [[3, 4], [filled, 6]])


def test_a_frame_and_its_file_give_the_same_numbers_to_the_last_digit(read):
    frame = pd.DataFrame(np.random.default_rng(0).lognormal(0, 9, (50, 3)), columns=[*"ABC"])
    np.testing.assert_array_equal(sb.read_counts(frame, kind="densities").values, frame)
    np.testing.assert_array_equal(read(frame.to_csv(), kind="densities").values, frame)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,B\n1,2\n3,12-15\n", r'hauls.csv, row 3, column "B": "12-15" is not a number'),
        ("A,B\n1,-2\n", 'row 2, column "B": "-2" is negative'),
        ("A,B,A\n1,2,3\n", 'two columns named "A"'),
        ("", "holds no data"),
        ("A,B\n1,2\n1,2,3\n", "row 3"),
        ("haul,stage,count\n1,A,3\n1,A,4\n1,B,1\n", "twice in one sample"),
    ],
)
def test_refusals_name_the_place(read, text, message):
    with pytest.raises(sb.InputError, match=message):
        read(text)


def test_fractions_are_densities_unless_they_are_said_to_be_counts(read):
    result = sb.Vertical(durations={"A": 2}).estimate(read("A,B\n0.4,2.7\n"))
    assert result.data.kind == "densities"
    assert any("read as densities" in note for note in result.notes)
    with pytest.raises(sb.InputError, match=r"densities.*effort"):
        read("A,B\n0.4,2.7\n", kind="counts")
