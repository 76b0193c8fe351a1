"""Each way of keeping a table gives what the clean table does, or says what would settle it."""

import csv
import io
import zipfile
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest
import xlwt

import stagebayes as sb
from tests.vertical.hauls import WBTS, WBTS_DURATIONS

STAGES = ["C1", "C2", "adult"]
NUMBERS = [[1234.5, 20, 3], [800, np.nan, 0.25], [950, 41, 7]]
ROWS = [["haul", *STAGES], ["Ö1", 1234.5, 20, 3], ["H2", 800, "", 0.25], ["H3", 950, 41, 7]]
CLEAN = "haul,C1,C2,adult\nÖ1,1234.5,20,3\nH2,800,,0.25\nH3,950,41,7\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEAD, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        return sb.read_counts(tmp_path / "data", **{"kind": "densities", **options})

    return from_content


def workbook(sheets, engine="openpyxl"):
    content = io.BytesIO()
    if engine == "xlwt":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
        book.save(content)
    else:
        with pd.ExcelWriter(content, engine=engine) as writer:
            for name, rows in sheets.items():
                cells = pd.DataFrame(zip_longest(*rows)).T
                cells.to_excel(writer, sheet_name=name, header=False, index=False)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": (
        "haul     C1  C2 adult\nÖ1   1234.5  20     3\nH2      800  NA  0.25\nH3      "
        "950  41     7\n"
    ),
    "R": (
        '"haul" "C1" "C2" "adult"\n"1" "Ö1" 1234.5 20 3\n"2" "H2" 800 NA 0.25\n"3" "H3" 950 41 7\n'
    ),
    "decimal commas": EUROPEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands with points": EUROPEAN.replace("1234", "1.234"),
    "thousands with spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "title and notes": f"Copepods, Lake X\nYear:,2020\n\n{CLEAN}\nCounted by the lab\n",
    "padded title": f"Copepods,,,\n,,,\n{CLEAN}",
    "empty rows and columns": "\n\n".join(
        f",{row.replace(',', ',,', 1)}," for row in CLEAN.splitlines()
    ),
    "totals row": CLEAN + "Total,2984.5,61,10.25\n",
    "unlabelled totals row": CLEAN + ",2984.5,61,10.25\n",
    "totals column": pd.read_csv(io.StringIO(CLEAN)).assign(Gesamt=np.nansum(NUMBERS, 1)).to_csv(),
    "index column": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "stray spaces": CLEAN.replace(",", " , "),
    **{
        f"missing as {mark}": CLEAN.replace(",,", f",{mark},")
        for mark in ("NA", "n/a", "#N/A", "-", ".")
    },
    "out of order": pd.read_csv(io.StringIO(CLEAN))[["adult", "haul", "C2", "C1"]].to_csv(
        index=False
    ),
    "depth and temperature": pd.read_csv(io.StringIO(CLEAN))
    .assign(depth_m=50, Temp=8.5)
    .to_csv(index=False),
    "transposed": "stage,Ö1,H2,H3\nC1,1234.5,800,950\nC2,20,,41\nadult,3,0.25,7\n",
    "long": pd.read_csv(io.StringIO(CLEAN)).melt("haul", var_name="stage").to_csv(index=False),
    **{
        engine: workbook(
            {"About": [["Read me"], ["Counts"]], "Data": [["Title"], [], *ROWS]}, engine
        )
        for engine in ("openpyxl", "odf", "xlwt")
    },
}


@pytest.mark.parametrize("stages", [STAGES, None], ids=["named", "guessed"])
@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_table(read, content, stages):
    counts = read(content, stages=stages)
    assert counts.stages == STAGES
    np.testing.assert_array_equal(counts.values, NUMBERS)
    assert counts.to_frame().iloc[0, 0] == "Ö1"


def test_case_and_spelling_of_names_do_not_matter(read):
    counts = read(f"Haul, c1 ,CII,ADULT\n{BODY}", stages=STAGES)
    np.testing.assert_array_equal(counts.values, NUMBERS)
    assert len(sb.Vertical(durations={"CI": 2, "c2": 3}).estimate(counts, by="haul").groups) == 3


@pytest.mark.parametrize(
    "ordered",
    [
        ["egg", "N1", "N6", "CI", "C2", "CV", "female+male"],
        ["Eggs", "1st instar", "instar II", "L3", "Pupae", "Adult"],
    ],
)
def test_stages_are_put_in_the_order_of_the_life_cycle(ordered):
    shuffled = sorted("+".join(ordered).split("+"), key=str.lower)
    assert sb.read_counts(pd.DataFrame([range(len(shuffled))], columns=shuffled)).stages == ordered


@pytest.mark.parametrize(
    "dates",
    [
        ["2021-02-03", "2021-03-25"],
        ["2021/2/3 00:00", "2021/3/25 00:00"],
        ["03/02/2021", "25/03/2021"],
        ["2/3/21", "3/25/21"],
        ["3.2.2021", "25.3.2021"],
        ["3 Feb 2021", "March 25, 2021"],
        ["03-Feb-21", "25-Mar-21"],
        [20210203, 20210325],
        [44230, 44280],
        [34, 84],
    ],
)
def test_dates(dates):
    counts = sb.read_counts(pd.DataFrame({"date": dates, "A": 1, "B": 2}), time="date")
    assert list(counts.dataset["time"]) == [34, 84]


def test_year_month_and_day():
    frame = pd.DataFrame({"y": 2021, "m": [2, "Mar"], "d": [3, 25], "A": 1, "B": 2})
    assert list(sb.read_counts(frame, time=["y", "m", "d"]).dataset["time"]) == [34, 84]


@pytest.mark.parametrize(
    ("content", "options", "settled", "expected"),
    [
        ("t,A,B\n03/02/2021,1,2\n", {"time": "t"}, {"date_order": "dmy"}, 1),
        ("A;B\n1.234;2\n", {}, {"decimal": "comma"}, 1234),
        ("A\tB\n1,234\t2\n", {}, {"decimal": "comma"}, 1.234),
        (workbook({"a": ROWS, "b": [ROWS[0], ["x", 5, 6, 7]]}), {}, {"sheet": "B"}, 5),
        ("haul,stage,n\n1,A,3\n1,A,4\n1,B,1\n", {}, {"repeats": "sum"}, 7),
    ],
    ids=["dates", "point", "comma", "sheets", "repeats"],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    read, content, options, settled, expected
):
    with pytest.raises(sb.InputError, match=next(iter(settled))):
        read(content, **options)
    assert read(content, **options, **settled).values[0, 0] == expected


@pytest.mark.parametrize("seed", range(25))
def test_random_tables_survive_the_round_trip(read, seed):
    rng = np.random.default_rng(seed)
    numbers = rng.lognormal(3, 3, (rng.integers(2, 30), rng.integers(2, 7))).round(2) + 0.0625
    numbers[1:][rng.random(numbers[1:].shape) < 0.1] = np.nan
    names = [f"stage {name}" for name in rng.permutation(["é", "a;b", 'q"', "p,q", "u|v", "z"])][
        : numbers.shape[1]
    ]
    frame = pd.DataFrame(numbers, columns=names).assign(label="a b")
    options = {
        "sep": rng.choice([*",;\t|"]),
        "decimal": rng.choice([*".,"]),
        "na_rep": rng.choice(["", "NA"]),
    }
    options |= {
        "lineterminator": rng.choice(["\n", "\r\n"]),
        "quoting": int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    }
    content = frame.to_csv(index=rng.random() < 0.5, **options).encode(
        rng.choice(["utf-8", "utf-16", "cp1252"])
    )
    counts = read(content)
    assert counts.stages == names
    np.testing.assert_allclose(counts.values, numbers, rtol=1e-14)


def test_darwin_core_gives_the_wide_files_values(field_data):
    vertical = sb.Vertical(durations=WBTS_DURATIONS)
    wide = vertical.estimate(field_data("wbts_calanus.csv"), **WBTS).summary()
    for adults in ("adult", "adult_female+adult_male"):
        result = vertical.estimate(
            field_data("wbts_occurrence.csv"), stages=[*WBTS_DURATIONS, adults], kind="densities"
        )
        np.testing.assert_allclose(result.summary()["estimate"], wide["estimate"])
    assert all(
        word in " ".join(result.notes) for word in ("GC121206WBWB-72", "read as zero", "sexes")
    )


def test_tribolium_opens_untouched(field_data):
    counts = sb.read_counts(field_data("tribolium.xlsx"), time="Time")
    assert (counts.stages, len(counts), np.isnan(counts.values).sum()) == (
        ["Larvae", "Pupae", "Adult"],
        240,
        1,
    )


def bomb():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(1000))
        archive.filelist[0].file_size = 1_001_000_000
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "A,B\n1,-2\n", 'row 2, column "B"'),
        (lambda: "A,B\n1,2\n3,many\n", 'row 3, column "B"'),
        (lambda: "A,B,A\n1,2,3\n", 'two columns named "A"'),
        (lambda: "", "holds no data"),
        (lambda: "Dear colleague\nThe counts will follow\nRegards\n", "data.csv"),
        (lambda: b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a table"),
        (lambda: workbook({"a": ROWS})[:900], "damaged"),
        (lambda: workbook({"a": [["A", "B"], [1, "=A2*2"]]}), "cell B2"),
        (lambda: ",".join(f"s{i}" for i in range(600)) + "\n" + "1," * 599 + "1", "limit is 500"),
        (bomb, "unpacked"),
    ],
)
def test_bad_files_get_one_message_and_status_2(cli, tmp_path, content, message):
    made = content()
    (tmp_path / "data.csv").write_bytes(made if isinstance(made, bytes) else made.encode())
    status, out, err = cli("vertical", tmp_path / "data.csv", "--durations", "A=1")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_inspect(cli, tmp_path):
    (tmp_path / "data.csv").write_text("Title\n" + EUROPEAN + "Total;1;2;3\n", "utf-16")
    status, out, _ = cli("inspect", tmp_path / "data.csv")
    assert status == 0
    assert all(
        part in out
        for part in ("utf-16", "semicolons", "decimal comma", "row 1", "row 6", "vertical")
    )
    assert "lefkovitch" in cli("inspect", sb.example("cohort"))[1]
