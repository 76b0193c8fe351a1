"""Signs that the samples are not what a method takes them for: replicates of one population."""

from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln

from stagebayes._checks import WARNING, InputError, no_effect, quoted
from stagebayes.data.age_classes import is_range
from stagebayes.data.columns import GROUPS, depth_limits, labels, species_columns, varying
from stagebayes.data.counts import Samples, StageCounts, hides_zeros
from stagebayes.data.life_cycle import breaks, is_juvenile
from stagebayes.io.names import bare, has_word
from stagebayes.io.table import Table


class Caution(NamedTuple):
    """A warning, and the flag for the rows about these `stages`; or for all, if there are none."""

    words: str
    flag: str = "suspect_data"
    stages: Collection[str] = ()

    @property
    def note(self) -> str:
        return f"{WARNING}{self.words}"


def require_one_species(counts: Samples, by: Sequence[str]) -> None:
    table = counts._covariates
    columns = [c for c in species_columns(table.columns) if c not in counts._listed("mix")]
    groups = counts._labels(by)
    for column in varying(
        table, columns, pd.Series(groups).replace("", None).values if by else groups
    ):
        raise InputError(
            f'{counts._source} holds several species, in the column "{column}": '
            f"{quoted(table.text(column).unique(), 4)}. Keep one with where; add it to by, to "
            "analyse each; or name it in mix, to analyse them as one population."
        )


def design_notes(counts: Samples, by: Sequence[str]) -> list[str]:
    """Which sorts of sample are analysed together."""
    table, mixed = counts._covariates, counts._listed("mix")
    taken = {*counts._listed("roles"), *map(table.find, by)}
    candidates = [c for c in table.columns if c in mixed or (c not in taken and _sorts(table, c))]
    pooled = varying(table, candidates, counts._labels(by))
    notes = [
        no_effect("mix", f'no group has two values of "{c}"') for c in mixed if c not in pooled
    ]
    if pooled:
        pooled.sort(key=lambda column: not (column in mixed or has_word(column, GROUPS)))
        notes.append(
            f"Rows that differ in {quoted(pooled, 8)} are analysed together. To keep them apart, "
            "use by."
        )
    return notes


def spelling_cautions(counts: Samples, by: Sequence[str]) -> dict[str, Caution]:
    """By group. They stay apart, since "Aa" and "AA" may well be two genotypes."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for group in filter(None, dict.fromkeys(counts._labels(by))):
        alike.setdefault(tuple(map(bare, group.split("|"))), []).append(group)
    words = "The groups {} differ only in spelling. If they are one, spell them alike."
    misspelt = (own for own in alike.values() if len(own) > 1)
    return {group: Caution(words.format(quoted(own))) for own in misspelt for group in own}


def life_cycle_cautions(counts: StageCounts) -> list[Caution]:
    """For stages that do not follow one another. Rates of the whole population have no stage."""
    return [
        Caution(
            f'"{old}" is taken to follow "{young}", but {why}. Check the stages.',
            "stages_not_adjacent",
            (f"{young}/{old}", young, old, ""),
        )
        for (young, old), why in breaks(counts.stages, counts._listed("other_stages")).items()
    ]


def adult_cautions(stages: Sequence[str], mend: str) -> list[Caution]:
    """For a method that takes the last of these stages as the adult."""
    words = f'"{stages[-1]}" is taken as the adult, though its name is a juvenile\'s. {mend}'
    concerned = "/".join(stages[-2:]), stages[-1], ""
    return [Caution(words, "not_adult", concerned)] * is_juvenile(stages[-1])


def sample_cautions(counts: StageCounts, *, timed: bool = True) -> list[Caution]:
    """For rows that are each only a part of a sample: one stratum, or one net.

    Unless the samples are `timed`, every stage is expected in every one.
    """
    times = counts._times if timed and "time" in counts.dataset else np.zeros(len(counts))
    return [
        *strata_cautions(counts._covariates),
        *_separate_nets(counts, times),
        *_lost_zeros(counts),
    ]


def series_cautions(counts: StageCounts) -> list[Caution]:
    """For methods that follow one population's numbers through time."""
    table, totals = counts._covariates, counts.values.sum(axis=1)
    totals, found = totals[totals > 0], []
    for whole in (1, 100) if counts.kind != "composition" and len(totals) > 3 else ():
        if np.allclose(totals, whole, rtol=0.02) and (whole > 1 or counts.kind != "counts"):
            words = (
                f"Every sample adds up to about {whole}. If these are shares, they cannot show "
                'mortality: set kind to "composition".'
            )
            found.append(Caution(words))
    units = [column for column in table.columns if has_word(column, "units?|quantity")]
    for column in varying(
        table, [c for c in units if _names_units(table, c)], np.zeros(len(table))
    ):
        words = f'The samples are in different units, as "{column}" shows. Convert them to one.'
        found.append(Caution(words))
    if omitted := counts.dataset.attrs.get("omitted"):
        words = (
            f"{omitted} samples without these animals are left out, which raises the means. Set "
            'empty_samples to "zero" if they were searched, and to "omit" if they were not.'
        )
        found.append(Caution(words))
    for column in (c for c in table.columns if has_word(c, "year|yr")):
        spans = (
            pd.Series(counts._times).groupby(labels(table, column).to_numpy()).agg(["min", "max"])
        )
        spans = spans.sort_values("min").to_numpy()
        if column not in counts._listed("mix") and (spans[1:, 0] < spans[:-1, 1]).any():
            words = (
                f'The times start again in each "{column}", and the years are analysed as one '
                f'season. Set by to "{column}", or name it in mix if that is meant.'
            )
            found.append(Caution(words))
    return found


def _names_units(table: Table, column: str) -> bool:
    """A "unit" may as well be a cage or a plot."""
    return bool(table.text(column).str.contains(r"/|\bper\b|m\W*[23]\b").any())


def _sorts(table: Table, column: str) -> bool:
    """True of a column that puts rows into classes, and not one that names or measures each."""
    if has_word(column, GROUPS):
        return True
    if has_word(column, r"haul|tow|cast|sample|rep\w*|event|id"):
        return False
    distinct = table.text(column).unique()
    numbers = table.is_numeric(column)
    return len(distinct) <= len(table.cells) / (4 if numbers else 2) and not (
        numbers and len(distinct) > 12
    )


def strata_cautions(table: Table) -> list[Caution]:
    columns: Sequence[str] = ()
    tows = [c for c in table.columns if has_word(c, "tow|haul|cast|parent")]
    if limits := depth_limits(table.columns):
        top, bottom = (table.text(c).str.replace(",", ".") for c in limits)
        top, bottom = (pd.to_numeric(each, errors="coerce").abs() for each in (top, bottom))
        thick = top != bottom
        # Stations differ in depth, but only a stratum starts where another ends.
        top, bottom = top[thick], bottom[thick]
        stacked = top[top > 0].isin(bottom).any() or top.max() > bottom.min()
        columns = (
            limits if stacked or (not thick.any() and _within_tows(table, limits[0], tows)) else ()
        )
    for column in (c for c in table.columns if not limits and has_word(c, "depth|layer|stratum")):
        text = labels(table, column)
        layered = table.text(column).str.rstrip(" m").map(is_range).any() and text.nunique() > 1
        if layered or (has_word(column, "depth") and _within_tows(table, column, tows)):
            columns = [column]
    words = (
        f"The rows look like depth strata, by {quoted(columns)}, and each is analysed as a whole "
        "sample. Stages live at different depths, so add up each tow's strata, as density "
        "times thickness, with integrate and sample."
    )
    return [Caution(words)] * bool(columns)


def _within_tows(table: Table, depth: str, tows: Sequence[str]) -> bool:
    """True if the depth varies among rows that share a tow, and its place and date."""
    where = "station|site|cruise|date|year|month|day|time|transect"
    keys = [c for c in table.columns if c in tows or has_word(c, where)]
    return bool(tows and varying(table, [depth], table.keys(keys)))


def _separate_nets(counts: StageCounts, times: NDArray[np.float64]) -> list[Caution]:
    """Two stages that are present at the same times, yet never in one sample."""
    seen = counts.values > 0
    together = seen.T @ seen
    by_time = pd.DataFrame(seen).assign(samples=1).groupby(times).sum().to_numpy()
    for young, old in sorted(
        combinations(range(seen.shape[1]), 2), key=lambda pair: pair[1] - pair[0]
    ):
        if together[young, old]:
            continue
        a, b, n = by_time[:, young], by_time[:, old], by_time[:, -1]
        chance = chance_apart(a, b, n)
        split = old == young + 1 and _two_blocks(seen, old) and ((a > 0) & (b > 0)).any()
        if chance < 0.001 or split:
            words = (
                f'"{counts.stages[young]}" and "{counts.stages[old]}" never share a sample, as '
                "when two nets catch different stages. A stage that a net does not count is "
                "missing, and not zero. Join each tow's rows; in a long table, name the tow's "
                "column with sample. Or say where a stage is missing with not_counted."
            )
            return [Caution(words)]
    return []


def chance_apart(a: NDArray, b: NDArray, n: NDArray) -> float:
    """That `a` and `b` of `n` samples, picked at random, have none in common; in all such sets."""
    return np.exp((gammaln([n - a + 1, n - b + 1]) - gammaln([n + 1, n - a - b + 1])).sum())


def _lost_zeros(counts: StageCounts) -> list[Caution]:
    """A file may give its zeros in some years, and leave them out in others."""
    stated = {"absent", "blank", "not_counted"} & {*counts._reading}
    warned = any(note.startswith(WARNING) and '"zero"' in note for note in counts._notes)
    gaps = np.isnan(counts.values)
    gaps &= ~gaps.all(axis=0)
    if stated or warned or gaps.sum() < 3 or not hides_zeros(pd.DataFrame(counts.values), gaps):
        return []
    words = (
        "Some stages have no number in some samples, and none is 0. If none were found there, set "
        'absent to "zero", and use not_counted for any that were not looked for.'
    )
    return [Caution(words)]


def _two_blocks(seen: NDArray[np.bool_], first_old: int) -> bool:
    """True if each sample holds every stage on one side of a divide, and none on the other."""
    young = np.arange(seen.shape[1]) < first_old
    return len(seen) > 1 and bool(((seen == young).all(axis=1) | (seen != young).all(axis=1)).all())
