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
KINDS = {
    "nothing": "The assumptions hold",
    "visibly": "Broken, and the data can show it",
    "invisibly": "Broken, and the data cannot show it",
}
_BREAKS = {"nothing": "no", "visibly": "yes", "invisibly": "yes, unseen"}
_CLEAR = 2  # Monte Carlo errors
_FEW_SILENT, _MOST_SILENT, _MOST_ALARMS = 0.15, 0.25, 0.1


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
        """By the interval score. Of those that Monte Carlo error cannot part, by coverage."""
        rivals = self._fair_rivals(world)
        score = rivals["interval_score"].fillna(np.inf)
        error = rivals["interval_score_mcse"].fillna(0)[score.idxmin()]
        tied = rivals[score <= score.min() + error].sort_values("interval_score", kind="stable")
        return tied["overall_coverage"].idxmax()

    def headline(self) -> str:
        rows = []
        for method, quantity in HEADLINES.items():
            worlds = self.worlds(method, ["nothing", "visibly"])
            if not (worlds := [world for world in worlds if _headline(world) == quantity]):
                continue
            ours = pd.DataFrame([self.scores(w, POSTERIOR) for w in worlds])
            theirs = pd.DataFrame([self.scores(w, _published(w)) for w in worlds])
            best = pd.DataFrame([self.scores(w, self.best_rival(w)) for w in worlds])
            covers = [each["overall_coverage"].mean() for each in (theirs, best, ours)]
            warnings = ours[["warned", "silent_misses"]].mean()
            rows.append([f"{method}: {quantity}", *map(_percent, [*covers, *warnings])])
        headings = ["As published", "Best classical", "Bayesian", "Bayesian: has a warning"]
        return _markdown(["Method", *headings, "Bayesian: misses with no warning"], rows)

    def overall(self) -> str:
        rows = []
        for kind, title in KINDS.items():
            if worlds := self.worlds(breaks=[kind]):
                ours = pd.DataFrame([self.scores(w, POSTERIOR, summary.ALL) for w in worlds])
                theirs = pd.DataFrame([self.scores(w, _published(w), summary.ALL) for w in worlds])
                measures = "overall_coverage", "warned", "silent_misses"
                cells = [
                    _percents(e[measure].mean() for e in (theirs, ours)) for measure in measures
                ]
                worst = max(worlds, key=self.silent)
                rows.append(
                    [title, len(worlds), *cells, f"`{worst}`, {_percent(self.silent(worst))}"]
                )
        headings = [
            "Hold the truth",
            "Have a warning",
            "Silent misses",
            "The posterior's most silent",
        ]
        return _markdown(["Kind of world", "Worlds", *headings], rows)

    def quietly_wrong(self) -> str:
        """A world's share is over all its quantities, which can hide one that is often wrong."""
        rows = []
        for world in self.worlds(breaks=["nothing", "visibly"]):
            own = self.performance.loc[world, POSTERIOR].drop(summary.ALL)
            for quantity, each in own[own["silent_misses"] > _FEW_SILENT].iterrows():
                silent = _with_error(each["silent_misses"], each["silent_misses_mcse"])
                rows.append([f"`{world}`", f"`{quantity}`", silent])
        return _markdown(["World", "Quantity", "The posterior's silent misses"], rows)

    def of_method(self, method: str) -> str:
        if not self.worlds(method):
            return "None of this method's worlds has a stored run."
        rows = []
        for world in self.worlds(method):
            about, rival = sb.WORLDS[world], self.best_rival(world)
            told = ", ".join(self._pair(world, each) for each in _told(world))
            name = f"`{world.partition('/')[2]}`: {about.meaning}"
            pairs = [self._pair(world, each) for each in (_published(world), rival, POSTERIOR)]
            pairs[1] = f"{pairs[1]} {rival}" if rival != _published(world) else "the same"
            failed = _percent(self.scores(world, POSTERIOR)["failed"])
            count = self.runs.loc[world, "replicates"]
            rows.append([name, count, _BREAKS[about.breaks], *pairs, told, failed])
        headings = ["Published", "Best classical", "Posterior", "Told: published, posterior"]
        return _markdown(["World", "Data sets", "Broken", *headings, "Failed"], rows)

    def by_quantity(self, method: str, *quantities: str) -> str:
        def cell(world: str, quantity: str) -> str:
            both = (self.scores(world, each, quantity) for each in (_published(world), POSTERIOR))
            return _percents(own["overall_coverage"] for own in both)

        rows = [[f"`{w}`", *(cell(w, each) for each in quantities)] for w in self.worlds(method)]
        return _markdown(["World", *(f"`{each}`" for each in quantities)], rows)

    def bayes_loses(self) -> str:
        rows = []
        for world in self.worlds():
            for quantity, ours in self.performance.loc[world, POSTERIOR].iterrows():
                rivals = self._fair_rivals(world, quantity).index
                gaps = self.differences.loc[world].xs(quantity, level="quantity").reindex(rivals)
                gain = -gaps["interval_score"] / ours["interval_score"]
                error = gaps["interval_score_mcse"] / ours["interval_score"]
                if (clear := gain > _CLEAR * error).any():
                    rival = gain[clear].idxmax()
                    by = _with_error(gain[rival], error[rival])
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
                told = _percents(self.scores(world, e)["overall_coverage"] for e in _told(world))
                remedy = f"{told} with {_codes(about.told)}" if about.told else ""
                rows.append([f"`{world}`: {about.meaning}", *cells, remedy])
        headings = ["Highest classical coverage", "Posterior's", "Its silent misses"]
        return _markdown(["World", *headings, "Coverage if told: published, posterior"], rows)

    def power(self) -> str:
        rows = []
        for world in self.worlds():
            healthy = self._healthy(world.partition("/")[0])
            for flag in sb.WORLDS[world].watched:
                engines = _published(world), POSTERIOR
                found = [self._raised([world], each, flag, "data_sets") for each in engines]
                false = [self._raised(healthy, each, flag, "data_sets") for each in engines]
                cells = map(_percents, (found, false))
                rows.append([f"`{flag}`", f"`{world}`", *cells])
        return _markdown(["Flag", "World", "Raised there", "Raised in healthy worlds"], rows)

    def false_alarms(self) -> str:
        rows = []
        for method in HEADLINES:
            healthy = self._healthy(method)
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

    def _fair_rivals(self, world: str, quantity: str = "") -> pd.DataFrame:
        """One that answers less often than the others must still hold the truth most often."""
        rivals = self.performance.loc[world].xs(quantity or _headline(world), level="quantity")
        rivals = rivals.reindex(sb.WORLDS[world].rivals)
        answered = (1 - rivals["failed"]) * (1 - rivals["no_interval"].fillna(1))
        covers = rivals["overall_coverage"]
        return rivals[(answered >= answered.max() - 0.1) | (covers == covers.max())]

    def _healthy(self, method: str) -> list[str]:
        """A world that is meant to raise a flag, such as one with three hauls, is left out."""
        return [w for w in self.worlds(method, ["nothing"]) if not sb.WORLDS[w].watched]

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


def _told(world: str) -> list[str]:
    return [f"{_published(world)}, told", TOLD] if sb.WORLDS[world].told else []


def _percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{100 * share:.0f}%"


def _percents(shares: Iterable[float]) -> str:
    return ", ".join(map(_percent, shares))


def _with_error(share: float, error: float) -> str:
    return f"{_percent(share)} ± {100 * error:.0f}"


def _codes(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _markdown(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [headings, *rows]]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]]) if rows else "None."
