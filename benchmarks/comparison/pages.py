"""Keep the generated parts of the docs in step with the stored summary.

A part stands between `<!-- generated: NAME -->` and `<!-- end -->`. Its name is a method of
`Tables`, and any further word is that method's argument.
"""

import hashlib
import re
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import stagebayes as sb
from benchmarks.comparison.tables import KINDS, POSTERIOR, TOLD, Tables
from stagebayes.plots.style import ENGINES

ROOT = Path(__file__).parents[2]
PAGES = ("README.md", "docs/which-method.md", "docs/comparison.md")
FIGURE = ROOT / "docs" / "silent-misses.png"
_PART = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.S)


def renewed(text: str, tables: Tables) -> str:
    def part(found: re.Match[str]) -> str:
        name, *arguments = found[2].split()
        return f"{found[1]}\n{getattr(tables, name)(*arguments)}\n\n{found[3]}"

    return _PART.sub(part, text)


def write() -> None:
    tables = Tables()
    for page in PAGES:
        path = ROOT / page
        path.write_text(renewed(path.read_text("utf-8"), tables), "utf-8")
    # Pixels differ between machines, so the file names the numbers from which it was drawn.
    _figure(plotted(tables)).savefig(FIGURE, dpi=110, metadata={"Source": digest(plotted(tables))})


def plotted(tables: Tables) -> pd.DataFrame:
    """Each world's silent misses, in percent."""
    rows = {}
    for world in tables.worlds():
        about = sb.WORLDS[world]
        engines = {"classical": next(iter(about.rivals)), "bayes": POSTERIOR}
        engines |= {"told": TOLD} if about.told else {}
        rows[world] = {name: 100 * tables.silent(world, each) for name, each in engines.items()}
    return pd.DataFrame(rows).T.reindex(columns=["classical", "bayes", "told"]).round(2)


def digest(numbers: pd.DataFrame) -> str:
    return hashlib.sha256(numbers.to_csv(lineterminator="\n").encode()).hexdigest()


def _figure(numbers: pd.DataFrame) -> Figure:
    parts = {k: [w for w in numbers.index if sb.WORLDS[w].breaks == k] for k in KINDS}
    parts = {kind: worlds for kind, worlds in parts.items() if worlds}
    figure = Figure(figsize=(7, 2 + 0.19 * len(numbers)), layout="constrained")
    heights = [len(worlds) + 1 for worlds in parts.values()]
    all_axes = figure.subplots(len(parts), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    classical, bayes = ENGINES["classical"], ENGINES["bayes"]
    looks = {
        "classical": {"label": "published", "color": classical.colour, "marker": classical.marker},
        "bayes": {"label": "posterior", "color": bayes.colour, "marker": bayes.marker},
        "told": {"label": "posterior, told", "color": bayes.colour, "marker": "|", "ms": 10},
    }
    for axes, (kind, worlds) in zip(all_axes, parts.items(), strict=True):
        for name, look in looks.items():
            axes.plot(numbers.loc[worlds, name], worlds, **{"ls": "", "ms": 5} | look)
        axes.axvline(10, color="k", linewidth=0.8, linestyle=":")
        axes.set(ylim=(len(worlds) - 0.3, -0.7), xlim=(-2, 102))
        axes.set_title(KINDS[kind], loc="left", fontsize=10, fontweight="bold")
        axes.tick_params(labelsize=8)
        axes.grid(axis="y", color="0.92")
    axes.set_xlabel("simulated 90% intervals that miss the truth with no warning (%)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


if __name__ == "__main__":
    write()
