"""Made-up tables, in the forms in which archives and instruments give them."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.io import limits
from stagebayes.io.files import read_table
from stagebayes.io.names import spelled, stage_rank

FROM_R = Path(__file__).parent / "from_r"
TERMS = "http://rs.tdwg.org/dwc/terms"
ARCHIVE = {
    "event.txt": [
        ["eventID", "parentEventID", "eventDate", "locality"],
        ["cruise", "", "2024-05-01/03", "Bay"],
        ["a", "cruise", "", ""],
        ["b", "cruise", "2024-06-10", '"The Narrows'],
        ["c", "cruise", "2024-06-20", 'off 5" reef'],
    ],
    "occurrence.txt": [
        ["eventID", "occurrenceID", "lifeStage"],
        *(["a", "1", "CV"], ["a", "2", "adult"], ["b", "3", "CV"]),
    ],
    "emof.txt": [
        ["eventID", "occurrenceID", "measurementType", "measurementValue", "measurementUnit"],
        ["cruise", "", "mesh", "200", "µm"],
        ["a", "1", "biomass", "9", "mg per m3"],
        *([e, o, "abundance", n, "per m3"] for e, o, n in ("a14", "a22", "b37")),
    ],
}
KINDS = {"event.txt": "Event", "occurrence.txt": "Occurrence", "emof.txt": "MeasurementOrFact"}


def files(described, archive=ARCHIVE):
    """If they are described by meta.xml, they have no header."""
    found = {
        name: "".join("\t".join(row) + "\n" for row in rows[described:])
        for name, rows in archive.items()
    }
    parts = []
    for name, (header, *_) in archive.items():
        part, link = ("core", "id") if name == "event.txt" else ("extension", "coreid")
        fields = [f'<field index="{i}" term="{TERMS}/{t}"/>' for i, t in enumerate(header) if i]
        fields += [f'<field term="{TERMS}/scientificName" default="Calanus"/>'] * ("occ" in name)
        parts.append(
            f'<{part} rowType="{TERMS}/{KINDS[name]}" fieldsTerminatedBy="\\t" fieldsEnclosedBy="">'
            f'<files><location>{name}</location></files><{link} index="0"/>'
            f"{''.join(fields)}</{part}>"
        )
    meta = f'<archive xmlns="http://rs.tdwg.org/dwc/text/">{"".join(parts)}</archive>'
    return found | {"meta.xml": meta} if described else found


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("described", [False, True])
@pytest.mark.parametrize("packed", [False, True])
def test_a_darwin_core_archive(tmp_path, described, packed):
    for name, text in files(described).items():
        (tmp_path / name).write_text(text, "utf-8")
    inside = {f"dwca/{name}": text for name, text in files(described).items()}
    source = zipped(tmp_path / "dwca.zip", inside) if packed else tmp_path
    counts = sb.read_counts(source, time="eventDate", where="mesh=200", empty_samples="zero")
    assert counts.values.tolist() == [[4, 2], [7, 0], [0, 0]]
    assert counts.dataset["time"].values.tolist() == [123, 162, 172]
    assert counts.to_frame()["locality"].tolist() == ["Bay", '"The Narrows', 'off 5" reef']


@pytest.mark.parametrize("count", [[], ["1"]])
def test_an_occurrence_may_be_one_animal(tmp_path, count):
    rows = [["eventID", "lifeStage", *["individualCount"] * len(count)]]
    rows += [[event, stage, *count] for event, stage in [("a", "CV")] * 3 + [("a", "adult")]]
    rows += [["b", "adult", *count]] * 2
    archive = {"event.txt": ARCHIVE["event.txt"], "occurrence.txt": rows}
    counts = sb.read_counts(zipped(tmp_path / "a.zip", files(False, archive)))
    assert (counts.kind, counts.values.tolist()) == ("counts", [[3, 1], [0, 2]])


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("meta.xml", ">occurrence.txt", ">../outside.txt", "is not in the archive"),
        ("meta.xml", "</archive>", "", "is not valid XML"),
        ("meta.xml", 'index="2"', 'index="9"', "does not have the columns"),
        ("event.txt", "cruise\t\t", "cruise\ta\t", "leads back to itself"),
        ("event.txt", "\nc\t", "\nb\t", "would multiply"),
        ("occurrence.txt", "\tadult", "", "occurrence.txt, row 2: 2 cells"),
        ("emof.txt", "\t7\t", "\tmany\t", 'emof.txt, row 5, column "abundance": "many"'),
    ],
)
def test_a_faulty_archive_is_refused(tmp_path, file, old, new, complaint):
    (tmp_path / "outside.txt").write_text(files(True)["occurrence.txt"])
    (folder := tmp_path / "dwca").mkdir()
    for name, text in files(True).items():
        (folder / name).write_text(text.replace(old, new) if name == file else text, "utf-8")
    with pytest.raises(sb.InputError, match=complaint):
        sb.read_counts(folder)


def test_archives_obey_the_limit_and_write_nothing(tmp_path, monkeypatch):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    strays = {"../stray.md": "x", f"{tmp_path}/rooted.md": "x"}
    assert len(sb.read_counts(zipped(inner / "a.zip", files(True) | strays))) == 2
    assert {path.name for path in tmp_path.rglob("*")} == {"inner", "a.zip"}

    monkeypatch.setitem(limits.MOST, "bytes, unpacked", 50_000)
    text = "C5,adult\n" + "1,1\n" * 20_000
    (inner / "b.csv.gz").write_bytes(gzip.compress(text.encode()))
    pd.DataFrame({"C5": np.arange(5000.0), "adult": np.arange(5000)}).to_parquet(
        inner / "c.parquet", compression="gzip"
    )
    for path in (zipped(inner / "b.zip", {"b.csv": text}), inner / "b.csv.gz", inner / "c.parquet"):
        assert path.stat().st_size < 50_000
        with pytest.raises(sb.InputError, match="bytes, unpacked, and the limit is 50,000"):
            sb.read_counts(path)


@pytest.mark.parametrize(
    ("date", "day"),
    [
        ("2024-02-10T06:00-0600", 41.25),
        ("20240210T1200Z", 41.5),
        ("2024-041", 41),
        ("2024-W06-6", 41),
        ("2024-02-10/12", 42),
        ("2024-02-10/03-11", 56),
        ("2024-02-10T04:00+02:00/08:00", 41.25),
        ("2024-02-10T00:00Z/2024-02-11T00:00Z", 41.5),
        ("2024-02-10/P4D", 43),
        ("2024-02", 46),
        ("2024-01/02", 30.5),
        ("2024", 183.5),
        ("2024/2025", 366),
    ],
)
def test_every_form_of_event_date(date, day):
    hauls = pd.DataFrame({"eventDate": ["2024-01-01", date], "C5": 4, "adult": 2})
    data = sb.read_counts(hauls, time="eventDate").dataset
    assert data["time"].values.tolist() == [1, day]
    assert ("name no day" in data.attrs["notes"]) == (
        date in ("2024-02", "2024-01/02", "2024", "2024/2025")
    )


def test_erddap(table):
    units = "time,latitude,C5,adult|UTC,degrees_north,1,1|2024-01-02T12:00:00Z,43,4,NaN"
    named = "time (UTC),C5 (m-3),adult (m-3)|2024-01-02T12:00:00Z,4,NaN"
    for text in (units, named):
        counts = sb.read_counts(table(text), time="time", stages=["C5", "adult"])
        np.testing.assert_array_equal(counts.values, [[4, np.nan]])
        assert counts.dataset["time"].values.tolist() == [2.5]


def test_pangaea(table):
    described = [
        "/* DATA DESCRIPTION:",
        'Citation:\tA "made-up" table',
        *["\tx, y, z; w"] * 300,
        "*/",
    ]
    stages = [f"C. glacialis {stage} [#/m**3]" for stage in ("f", "m", "c5", "c4")]
    header = ["Event", "Date/Time", "Depth top [m]", "Depth bot [m]", *stages]
    rows = ["A\t2024-05-01T10:00\t0\t10\t1\t2\t3\t4", "A\t2024-05-01T10:05\t10\t30\t1\t0\t2\t5"]
    file = table("|".join([*described, "\t".join(header), *rows]), "made_up.tab")
    counts = sb.read_counts(
        file, sample="Event", integrate=["Depth top", "Depth bot"], time="Date/Time"
    )
    assert counts.values.tolist() == [[140, 70, 50]]
    assert counts.dataset["sample"].values.tolist() == [305]
    assert 'cited as: A "made-up" table' in counts.dataset.attrs["notes"]


def images(**more):
    found = ["CVstage<Calanus"] * 3 + ["female<Calanus", "male<Calanus", "detritus"]
    table = pd.DataFrame(
        {"sample_id": ["a"] * 6 + ["b"] * 6, "object_annotation_category": found * 2}
    )
    table = table.assign(object_id=range(12), img_rank=0, object_area=np.arange(12.5, 24), **more)
    types = pd.DataFrame([["[t]"] * 2 + ["[f]"] * (table.shape[1] - 2)], columns=table.columns)
    return pd.concat([types, table, table[:1].assign(img_rank=1)]).to_csv(sep="\t", index=False)


def test_ecotaxa(tmp_path):
    text = images(acq_sub_part=[2] * 6 + [8] * 6, object_annotation_status="predicted")
    counts = sb.read_counts(zipped(tmp_path / "export.zip", {"ecotaxa_export.tsv": text}))
    assert (counts.stages, counts.values.tolist()) == (["CVstage", "female+male"], [[3, 2]] * 2)
    assert counts.dataset["effort"].values.tolist() == [1 / 2, 1 / 8]
    assert "10 of the 10 animals were not validated" in counts.dataset.attrs["notes"]


def test_ecotaxas_size_fractions_are_scaled_up(table):
    counts = sb.read_counts(table(images(acq_sub_part=[16, 16, 2, 2, 2, 2] * 2)))
    assert (counts.kind, counts.values.tolist()) == ("densities", [[34, 4]] * 2)
    assert counts.dataset["counted"].values.tolist() == [5, 5]


def test_any_table_may_have_a_row_for_each_animal(table):
    file = table("fish,stage,mm|1,chalimus,2|1,chalimus,3|1,adult,9|2,adult,8")
    assert sb.read_counts(file, count_rows=True, sample="fish").values.tolist() == [[2, 1], [0, 1]]


def test_parquet(tmp_path):
    frame = pd.read_csv(sb.example("vertical")).assign(date=pd.Timestamp("2024-05-01"))
    frame.astype({"C1": "Int64", "haul": "category"}).to_parquet(tmp_path / "a.parquet")
    ours, theirs = (sb.read_counts(each, time="date") for each in (tmp_path / "a.parquet", frame))
    assert ours.to_frame().values.tolist() == theirs.to_frame().values.tolist()


def test_files_that_r_wrote():
    expected = [
        ["Bø", "2024-05-01", "2024-05-01 23:30:00-03:00", "True", "40", "11.5", "1"],
        ["Bø", "2024-05-02", "2024-05-02 06:00:00-03:00", "False", "", "9", "2"],
        ["", "", "", "", "47", "14", "3"],
    ]
    assert read_table(FROM_R / "hauls.rds").cells.values.tolist() == expected
    assert read_table(FROM_R / "two.rda", sheet="hauls").cells.values.tolist() == expected
    assert sb.read_counts(FROM_R / "two.rda", sheet="counts").values.tolist() == [[40, 11], [52, 9]]
    for name, complaint in {"two.rda": "Choose one with sheet", "endless.rds": "limit"}.items():
        with pytest.raises(sb.InputError, match=complaint):
            sb.read_counts(FROM_R / name)


@pytest.mark.parametrize(
    "cycle",
    [
        "C - 1 (COPEPODITE I)|C - 2 (COPEPODITE II)|3;_CIII|copepodites C4|CVstage|Female;_Adult",
        "egg|N2;_Nauplius_2|metanauplii|calyptopis Cal1|Cal3;_Calyptopis_3|furcilia F2|Furcilia 10",
        "copepodid|chalimus I|Chalimus 2|pre-adult I|preadult 2 male|adult female with eggs",
    ],
)
def test_stages_as_archives_spell_them(cycle):
    ranks = list(map(stage_rank, cycle.split("|")))
    assert ranks == sorted(set(ranks))


def test_a_code_names_one_stage_and_no_more():
    assert (
        spelled("C2", ["C - 1 (COPEPODITE I)", "C - 2 (COPEPODITE II)"]) == "C - 2 (COPEPODITE II)"
    )
    assert spelled("C1", ["C1-3", "C1 biomass", "C1 female", "C1+C2"]) is None


@pytest.mark.parametrize("size", [4, 30_000])
@pytest.mark.parametrize(
    ("odd", "read"),
    [
        (" b ,\t2 ,3", ["b", "2", "3"]),
        ('"x,""y""",2,3', ['x,"y"', "2", "3"]),
        ("é\x1b,2,3", ["é\\x1b", "2", "3"]),
        ('"two\nlines",2,3', ["two lines", "2", "3"]),
        ('a, "2" ,3', ["a", "2", "3"]),
        ('5" reef,2,3', ['5" reef', "2", "3"]),
        *((each, None) for each in ("", "Total,2,3", "site,C5,adult", "# a remark,,")),
        ('a,"12"3,3', "a quotation mark opens a cell"),
        ('a,2,"ring of 12""', "a quotation mark opens a cell"),
        ('",2,3\r\n",4,5', "a quotation mark takes the rows below"),
        ("a,2", "2 cells"),
        ("a,2,3,4", "4 cells"),
    ],
)
def test_a_row_has_one_meaning_in_a_file_of_any_size(tmp_path, size, odd, read):
    rows = [[f"site {i % 7}", str(i), f"{i % 9}.5"] for i in range(size)]
    lines = ["A title", "site,C5,adult", *map(",".join, rows), "", "The end"]
    lines.insert(2 + (at := size // 2), odd)
    (path := tmp_path / "a.csv").write_bytes("\r\n".join(lines).encode())
    if isinstance(read, str):
        with pytest.raises(sb.InputError, match=f"row {at + 3}: {read}"):
            read_table(path)
    else:
        table = read_table(path).cells
        assert table.values.tolist() == rows[:at] + [read] * bool(read) + rows[at:]
        assert table.index[-1] == size + 3


def test_a_large_data_frame_loses_no_digit():
    numbers = np.random.default_rng(1).lognormal(0, 15, (10_050, 2))
    numbers[:3, 0] = np.nan, 0, 12345678901234
    counts = sb.read_counts(pd.DataFrame(numbers, columns=["C5", "adult"]))
    np.testing.assert_array_equal(counts.values, numbers)


def test_an_archive_may_be_linked_by_id_and_measure_its_stages(tmp_path):
    archive = {
        "event.txt": [["id", "eventID"], ["1", "a"], ["2", "b"]],
        "occurrence.txt": [
            ["id", "occurrenceID", "scientificName", "taxonKey", "individualCount"],
            *(["1", "x", "Calanus", "7", "10"], ["1", "y", "Calanus", "7", "5"]),
            ["2", "z", "Metridia", "8", "3"],
        ],
        "emof.txt": [
            ["id", "occurrenceID", "measurementType", "measurementValue"],
            *(["1", o, "Life stage", stage] for o, stage in (("x", "CV"), ("y", "adult"))),
            *(["1", o, "abundance", n] for o, n in (("x", "8"), ("y", "0.5"))),
        ],
    }
    source = zipped(tmp_path / "a.zip", files(False, archive))
    counts = sb.read_counts(source, where="taxonKey=7", empty_samples="zero")
    assert counts.values.tolist() == [[8, 0.5], [0, 0]]


def test_ecotaxas_fractions_are_scaled_whatever_else_is_given(table):
    file = table(images(acq_sub_part=[16, 16, 2, 2, 2, 2] * 2, sample_tot_vol=2, site="bay"))
    assert sb.read_counts(file, kind="composition").values.tolist() == [[17, 2]] * 2
    for options in ({"effort": "sample_tot_vol"}, {"sample": "site"}):
        with pytest.raises(sb.InputError, match=r"one sample holds|fractions of a sample"):
            sb.read_counts(file, **options)


def test_parquet_with_lists_and_single_precision(tmp_path):
    frame = pd.DataFrame({"C5": [1, 2], "adult": 3, "x": [[1], [2]], "t": np.float32([0.1, 0.2])})
    frame.to_parquet(tmp_path / "a.parquet")
    counts = sb.read_counts(tmp_path / "a.parquet", where="t<=0.1", stages=["C5", "adult"])
    assert counts.values.tolist() == [[1, 3]]


def test_an_export_may_have_a_file_for_each_sample(tmp_path):
    members = {
        "1.tsv": images(),
        "2.tsv": images().replace("\na\t", "\nc\t").replace("\nb\t", "\nd\t"),
    }
    counts = sb.read_counts(zipped(tmp_path / "export.zip", members))
    assert counts.to_frame()["sample_id"].tolist() == list("abcd")
    assert counts.values.tolist() == [[3, 2]] * 4
