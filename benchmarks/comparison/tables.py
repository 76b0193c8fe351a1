"""The comparison's summary, as the Markdown tables that the docs show."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import stagebayes as sb
from benchmarks.comparison import summary
from stagebayes.results.flags import warnings_among

POSTERIOR, TOLD = "posterior", "posterior, told"
# The quantity on which a method's errors and interval scores are compared
HEADLINES = {
    "vertical": "mortality",
    "survey": "mortality",
    "cohort": "mortality",
    "ruesink": "survival",
    "lefkovitch": "survival",
    "lifetable": "r",
    "twosex": "r",
    "catchcurve": "Z",
}
_BREAKS = {"nothing": "no", "visibly": "yes", "invisibly": "yes, unseen"}
_CLEAR = 2  # Monte Carlo errors
_MOST_SILENT, _MOST_ALARMS = 0.25, 0.1


class Tables:
    """Each public method gives the text that stands under its name in the docs."""

    def __init__(self, folder: Path = summary.FOLDER) -> None:
        keys = ["world", "estimator", "quantity"]
        self.runs = summary.read("runs", folder).set_index("world")
        self.performance = summary.read("performance", folder).set_index(keys).sort_index()
        self.differences = summary.read("differences", folder).set_index(keys).sort_index()
        self.flags = summary.read("flags", folder)

    def worlds(self, method: str = "", breaks: Sequence[str] = tuple(_BREAKS)) -> list[str]:
        return [
            w for w in self.runs.index if w.startswith(method) and sb.WORLDS[w].breaks in breaks
        ]

    def scores(self, world: str, estimator: str, quantity: str = "") -> pd.Series:
        """By default, of the method's headline quantity."""
        return self.performance.loc[world, estimator, quantity or _headline(world)]

    def silent(self, world: str, estimator: str = POSTERIOR) -> float:
        return self.scores(world, estimator, summary.ALL)["silent_misses"]

    def best_rival(self, world: str) -> str:
        """By the interval score. One that answers less must still hold the truth most often."""
        rivals = pd.DataFrame({n: self.scores(world, n) for n in sb.WORLDS[world].rivals}).T
        answered = (1 - rivals["failed"]) * (1 - rivals["no_interval"].fillna(1))
        covers = rivals["overall_coverage"]
        fair = (answered >= answered.max() - 0.1) | (covers == covers.max())
        return rivals["interval_score"][fair].fillna(np.inf).idxmin()

    def headline(self) -> str:
        rows = []
        for method in HEADLINES:
            if not (worlds := self.worlds(method, ["nothing", "visibly"])):
                continue
            ours = [self.scores(w, POSTERIOR) for w in worlds]
            theirs = [self.scores(w, _published(w)) for w in worlds]
            best = [self.scores(w, self.best_rival(w)) for w in worlds]
            covers = [np.mean([s["overall_coverage"] for s in e]) for e in (theirs, best, ours)]
            silent = np.nanmean([each["silent_misses"] for each in ours])
            rows.append([f"{method}: {HEADLINES[method]}", *map(_percent, [*covers, silent])])
        headings = "As published", "Best classical", "Bayesian", "Bayesian misses with no warning"
        return _markdown(["Method", *headings], rows)

    def overall(self) -> str:
        worlds = self.worlds(breaks=["visibly"])
        silent = pd.Series({world: self.silent(world) for world in worlds})
        published = np.nanmean([self.silent(world, _published(world)) for world in worlds])
        return (
            f"Over the {len(worlds)} worlds whose breakage the data can show, "
            f"{_percent(silent.mean())} of the posterior's intervals miss with no warning, and "
            f"{_percent(published)} of the published estimators'. The posterior's worst is "
            f"`{silent.idxmax()}`, with {_percent(silent.max())}."
        )

    def of_method(self, method: str) -> str:
        if not self.worlds(method):
            return "None of this method's worlds has a stored run."
        rows = []
        for world in self.worlds(method):
            about, rival = sb.WORLDS[world], self.best_rival(world)
            told = self._pair(world, TOLD) if about.told else ""
            name = f"`{world.partition('/')[2]}`: {about.meaning}"
            pairs = [self._pair(world, each) for each in (_published(world), rival, POSTERIOR)]
            pairs[1] = f"{pairs[1]} {rival}" if rival != _published(world) else "the same"
            failed = _percent(self.scores(world, POSTERIOR)["failed"])
            count = self.runs.loc[world, "replicates"]
            rows.append([name, count, _BREAKS[about.breaks], *pairs, told, failed])
        headings = ["Published", "Best classical", "Posterior", "Posterior, told"]
        return _markdown(["World", "Data sets", "Broken", *headings, "Failed"], rows)

    def by_quantity(self, method: str, *quantities: str) -> str:
        def cell(world: str, quantity: str) -> str:
            both = (self.scores(world, each, quantity) for each in (_published(world), POSTERIOR))
            return ", ".join(_percent(own["overall_coverage"]) for own in both)

        rows = [[f"`{w}`", *(cell(w, each) for each in quantities)] for w in self.worlds(method)]
        return _markdown(["World", *(f"`{each}`" for each in quantities)], rows)

    def bayes_loses(self) -> str:
        rows = []
        for world in self.worlds():
            rival = self.best_rival(world)
            for quantity, gap in self.differences.loc[world, rival].iterrows():
                gain, error = -gap["interval_score"], gap["interval_score_mcse"]
                if gain > _CLEAR * error:
                    scale = self.scores(world, POSTERIOR, quantity)["interval_score"]
                    by = f"{_percent(gain / scale)} ± {100 * error / scale:.0f}"
                    rows.append([f"`{world}`", f"`{quantity}`", rival, by])
        headings = ["Classical estimator", "Its interval score is better by"]
        return _markdown(["World", "Quantity", *headings], rows)

    def both_fail(self) -> str:
        rows = []
        for world in self.worlds():
            about, ours = sb.WORLDS[world], self.scores(world, POSTERIOR)
            best = max(self.scores(world, rival)["overall_coverage"] for rival in about.rivals)
            if max(ours["overall_coverage"], best) < 1 - _MOST_SILENT:
                cells = map(_percent, (best, ours["overall_coverage"], ours["silent_misses"]))
                told = about.told and _percent(self.scores(world, TOLD)["overall_coverage"])
                remedy = f"{told}, with {_codes(about.told)}" if about.told else ""
                rows.append([f"`{world}`: {about.meaning}", *cells, remedy])
        headings = ["Best classical coverage", "Posterior's", "Its silent misses", "If told"]
        return _markdown(["World", *headings], rows)

    def power(self) -> str:
        rows = []
        for world in self.worlds():
            healthy = self.worlds(world.partition("/")[0], ["nothing"])
            healthy = [each for each in healthy if not sb.WORLDS[each].watched]
            for flag in sb.WORLDS[world].watched:
                engines = _published(world), POSTERIOR
                found = [self._raised([world], each, flag, "data_sets") for each in engines]
                false = [self._raised(healthy, each, flag, "data_sets") for each in engines]
                cells = (", ".join(map(_percent, each)) for each in (found, false))
                rows.append([f"`{flag}`", f"`{world}`", *cells])
        return _markdown(["Flag", "World", "Raised there", "Raised in healthy worlds"], rows)

    def false_alarms(self) -> str:
        rows = []
        for method in HEADLINES:
            healthy = [w for w in self.worlds(method, ["nothing"]) if not sb.WORLDS[w].watched]
            seen = self.flags["flag"][self.flags["world"].isin(healthy)]
            for flag in warnings_among(";".join(sorted(set(seen)))):
                engines = _published(healthy[0]), POSTERIOR
                shares = [self._raised(healthy, each, flag, "share") for each in engines]
                if max(shares) >= 0.005:
                    bold = [
                        f"**{_percent(s)}**" if s > _MOST_ALARMS else _percent(s) for s in shares
                    ]
                    rows.append([method, f"`{flag}`", *bold])
        return _markdown(["Method", "Flag", "Published", "Posterior"], rows)

    def provenance(self) -> str:
        runs = self.runs
        short = [w for w in runs.index if runs.loc[w, "replicates"] < sb.WORLDS[w].replicates]
        absent = [world for world in sb.WORLDS if world not in runs.index]
        text = (
            f"The summary holds {runs['replicates'].sum():,} data sets from {len(runs)} worlds. "
            f"The seed is {_codes(runs['seed'].unique())}. Each world's commit is in `runs.csv`."
        )
        text += f" {len(short)} of those worlds have fewer data sets than planned." * bool(short)
        return text + f" These have no stored run: {_codes(absent)}." * bool(absent)

    def _pair(self, world: str, estimator: str) -> str:
        own = self.scores(world, estimator)
        return f"{_percent(own['overall_coverage'])} ({_percent(own['silent_misses'])})"

    def _raised(self, worlds: Sequence[str], estimator: str, flag: str, column: str) -> float:
        own = self.flags[(self.flags["estimator"] == estimator) & (self.flags["flag"] == flag)]
        return own[column][own["world"].isin(worlds)].sum() / len(worlds) if worlds else np.nan


def _headline(world: str) -> str:
    """The animals that moult in step never die, and the method is told so."""
    return "duration" if world == "cohort/in-step" else HEADLINES[world.partition("/")[0]]


def _published(world: str) -> str:
    return next(iter(sb.WORLDS[world].rivals))


def _percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{100 * share:.0f}%"


def _codes(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _markdown(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [headings, *rows]]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]]) if rows else "None."
