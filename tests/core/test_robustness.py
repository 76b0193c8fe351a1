"""Narrow encodings, stray cells, huge files, odd names and damaged results."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from stagebayes.bayes.backends.fast import cache

HAULS = pd.DataFrame({"haul": [1, 2, 3], "C5": [40, 47, 41], "adult": [22, 19, 26]})
VERTICAL = sb.Vertical(durations={"C5": 10})


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_survives_a_narrow_encoding(tmp_path, encoding):
    HAULS.assign(site="Łódź Ω").to_csv(tmp_path / "hauls.csv", index=False)
    script = (
        "import stagebayes as sb; from stagebayes.cli import main;"
        "print(sb.Vertical(durations={'C5': 10}).bootstrap('hauls.csv', by='site'));"
        "main(['lefkovitch', '--help']);"
        "raise SystemExit(main('vertical hauls.csv --durations C5=10 --by site --engine classical"
        " --out out'.split()))"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding, "LC_ALL": "C", "PYTHONUTF8": "0"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(b"C5/adult") == 2
    assert "Łódź Ω" in (tmp_path / "out" / "summary.csv").read_text("utf-8")


def test_a_stray_cell_in_an_xlsx_sheet_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "far.xlsx", engine="openpyxl") as book:
        HAULS.to_excel(book, index=False)
        book.sheets["Sheet1"].cell(1_048_576, 16_384, "x")
    with pytest.raises(sb.InputError, match="XFD1048576"):
        sb.read_counts(tmp_path / "far.xlsx")


def test_a_stray_cell_in_an_ods_sheet_is_named(tmp_path):
    stray = (
        b'<table:table-row table:number-rows-repeated="999995"/><table:table-row>'
        b'<table:table-cell table:number-columns-repeated="999"/>'
        b'<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    HAULS.to_excel(tmp_path / "near.ods", engine="odf", index=False)
    with (
        zipfile.ZipFile(tmp_path / "near.ods") as near,
        zipfile.ZipFile(tmp_path / "far.ods", "w") as far,
    ):
        for part in near.namelist():
            far.writestr(
                part, near.read(part).replace(b"</table:table>", stray + b"</table:table>")
            )
    with pytest.raises(sb.InputError, match="ALL1000000"):
        sb.read_counts(tmp_path / "far.ods")


def test_a_long_table_with_spaces_between_its_columns_needs_no_option(tmp_path):
    (tmp_path / "long.txt").write_text("C5 adult\n" + "40 22\n" * 100_001)
    assert len(sb.read_counts(tmp_path / "long.txt")) == 100_001


def test_control_characters_in_names_are_spelled_out(tmp_path):
    result = VERTICAL.bootstrap(HAULS.assign(site="a\x1b[31m\x00b"), by="site", seed=1)
    result.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert loaded.groups == [r"a\x1b[31m\x00b"]
    assert "\x1b" not in repr(loaded) + loaded.report()


def test_any_damage_to_a_result_gets_one_message(tmp_path):
    VERTICAL.bootstrap(HAULS, seed=1).save(tmp_path / "fit.nc")
    whole = (tmp_path / "fit.nc").read_bytes()
    places = [0, len(whole) - 70, len(whole) - 1, *np.linspace(9, len(whole) - 99, 30, dtype=int)]
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    for content in [*flipped, b"", whole[: len(whole) // 2], whole[:-1], whole + b"x"]:
        (tmp_path / "bad.nc").write_bytes(content)
        with pytest.raises(sb.InputError, match="is damaged"):
            sb.load(tmp_path / "bad.nc")


def test_a_stored_result_with_a_checksum_opens():
    stored = sb.load(Path(__file__).parents[1] / "stored" / "format-1-checksum.nc")
    assert stored.summary()["estimate"][0] == pytest.approx(0.701826, abs=1e-6)


def test_on_windows_only_the_profile_is_trusted_and_nothing_is_claimed(tmp_path, monkeypatch, cli):
    monkeypatch.setattr(cache, "permissions_checked", lambda: False)
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "profile")
    for folder, trusted in (("profile/cache", True), ("shared", False)):
        monkeypatch.setenv("STAGEBAYES_CACHE", str(tmp_path / folder))
        assert cache.store(("catchcurve",), "source") == trusted
    assert "not checked" in cli("cache")[1]
