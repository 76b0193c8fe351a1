"""The examples in the README and the manual run, and their links lead somewhere."""

import getpass
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import stagebayes as sb
from docs import flags

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("models/*/README.md")]


def anchors(page):
    """As GitHub and MyST make them: without punctuation, and with a hyphen for each space."""
    headings = re.findall(r"^#+ (.*)$", page.read_text("utf-8").lower(), re.M)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: f"{page.parent.name}/{page.name}")
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text("utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, scope)
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target)


def test_the_page_of_flags_is_what_the_code_defines():
    assert flags.PAGE.read_text("utf-8") == flags.page(), "Run make docs."


def test_the_python_reference_has_every_public_class_and_function():
    listed = re.findall(r":: stagebayes\.(\w+)\n", (ROOT / "docs/api.md").read_text("utf-8"))
    assert {*listed} == {"components", *(n for n in sb.__all__ if callable(getattr(sb, n)))}


def test_the_gallery_has_every_notebook_and_none_shows_a_path():
    gallery = (ROOT / "notebooks/README.md").read_text("utf-8")
    for path in ROOT.glob("notebooks/*.ipynb"):
        assert f"({path.name})" in gallery
        assert not re.search(r"site-packages|/home/|/tmp/|/Users/", path.read_text("utf-8"))


def test_the_readmes_command_gives_the_classical_numbers_that_it_shows(cli):
    text = (ROOT / "README.md").read_text("utf-8")
    command, shown = re.search(r"\$ stagebayes (.*?)\n(.*?)```", text, re.S).groups()
    out = cli(*(sb.example() if each == "hauls.csv" else each for each in shlex.split(command)))[1]
    rows = [line.split()[:4] for line in shown.splitlines() if line.startswith(" C")]
    assert len(rows) == 5
    assert rows == [line.split()[:4] for line in out.splitlines() if line.startswith(" C")]


@pytest.mark.browser
@pytest.mark.parametrize("width", [500, 1280])
def test_the_report_fits_a_real_browser_and_keeps_names_as_text(tmp_path, width):
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    odd = "<img src=x onerror=document.title='run'>"
    hauls = sb.read_counts(sb.example()).to_frame().rename(columns={"C1": odd})
    page = (
        sb.Vertical(durations={odd: 3, "C2": 3.5})
        .bootstrap(hauls, stages=[odd, "C2", "C3"])
        .report()
    )
    probe = (
        "<script>onload = () => document.body.dataset.found = [document.title == 'run',"
        "document.documentElement.scrollWidth > innerWidth,"
        "[...document.images].filter(image => image.naturalWidth).length]</script>"
    )
    (tmp_path / "report.html").write_text(page + probe, "utf-8")
    switches = [
        "--headless",
        "--disable-background-networking",
        f"--window-size={width},900",
        "--dump-dom",
    ]
    if getpass.getuser() == "root":  # Chromium will not start otherwise
        switches.append("--no-sandbox")
    dom = subprocess.run(
        [browser, *switches, tmp_path / "report.html"], capture_output=True, check=True
    )
    assert b'data-found="false,false,2"' in dom.stdout
