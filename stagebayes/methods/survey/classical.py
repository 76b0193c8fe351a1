"""The regression on age of Kvile et al. (2016), for each pair, and its bootstrap over blocks.

A resample keeps the smoothness that the whole data chose, so it is a sum over its blocks.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling, batches
from stagebayes.bootstrap.intervals import VERY_FEW
from stagebayes.methods.survey.penalised import shrunk
from stagebayes.methods.survey.programme import Programme
from stagebayes.methods.survey.quantities import QUANTITIES, effect_name
from stagebayes.methods.survey.spline import Spline
from stagebayes.summary.answer import Answer, classical_answer
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, Withheld

MANY_ZEROS = 0.1
_FEWEST_YEARS = 4
_INTERVALS = 8  # of the smooth of the date, which then has about as many terms as mgcv's
_ROUNDS, _SETTLED = 500, 1e-7


class _Columns(NamedTuple):
    """By haul, stage and column. Those of the `years` have one for each."""

    values: Floats
    penalised: bool = False
    years: bool = False


class _Blocks(NamedTuple):
    name: str
    of_haul: Floats


def classical(
    programme: Programme, trend: float, interval: str, resampling: Resampling | None
) -> Answer:
    """`trend` is that of recruitment, for dates that cannot show it."""
    blocks = _blocks(programme)
    size = blocks.of_haul.max() + 1
    counts = np.ones((1, size))
    if resampling and size > 1:
        drawn = resampling.rng.multinomial(size, np.full(size, 1 / size), resampling.resamples)
        counts = np.vstack([counts, 1 - np.eye(size), drawn])
    fixed = [each for each in programme.regressors["mortality"].blocks if not each.random]
    slopes = np.full(
        (len(counts), len(programme.pairs), 1 + sum(len(b.labels) for b in fixed)), np.nan
    )
    for pair in range(len(programme.juveniles) - 1):
        slopes[:, pair] = _rates(programme, pair, trend, blocks, counts)

    known = np.isfinite(slopes[0, :, 0])
    found = labelled({"mortality": slopes[..., 0]}, QUANTITIES, {"pair": programme.pairs})
    rates, changes = np.split(slopes[:, known].sum(axis=1), [1], axis=1)
    # To first order, a change over a positive rate is a change in its log.
    effects = changes / np.where(rates > 0, rates, np.nan)
    for block in fixed:
        own, effects = np.split(effects, [len(block.labels)], axis=1)
        for label, values in zip(
            block.labels, (own[:, None] * block.natural).sum(axis=-1).T, strict=True
        ):
            found[effect_name(label)] = "replicate", values
    parts = [
        found.isel(replicate=at) for at in (slice(1), slice(1 + size, None), slice(1, 1 + size))
    ]
    answer = classical_answer(*parts) if len(counts) > 1 else classical_answer(parts[0])  # type: ignore[arg-type]
    remarks = list(_remarks(programme))
    if not known[: len(programme.juveniles) - 1].all():
        remarks.append(
            "A pair's regression has no solution. It has too few cells above zero, or a term of a "
            "formula says the same as the date or the age. Simplify the formulas."
        )
    if resampling:
        remarks += _on_blocks(blocks.name, size, interval)
    return replace(answer, remarks=tuple(remarks))


def _blocks(programme: Programme) -> _Blocks:
    if programme.blocks is not None:
        return _Blocks("blocks", programme.blocks)
    if programme.years.max() + 1 >= _FEWEST_YEARS:
        return _Blocks("years", programme.years)
    dates = np.column_stack([programme.years, np.floor(programme.series.times)])
    numbered = np.unique(dates, axis=0, return_inverse=True)[1].ravel()
    return _Blocks("dates", numbered) if numbered.any() else _Blocks("hauls", np.arange(len(dates)))


def _rates(
    programme: Programme, pair: int, trend: float, blocks: _Blocks, counts: Floats
) -> Floats:
    """For each count of the blocks: mortality, and its change with each fixed term."""
    series, both = programme.series, [pair, pair + 1]
    durations = programme.durations[:, : pair + 2]
    ages = programme.lead[:, None] + (durations.cumsum(axis=1) - durations / 2)[:, both]
    births, used = series.times[:, None] - ages, series.density[:, both] > 0
    parts, reported = _design(programme, ages - ages.mean(), births)
    design = np.concatenate(
        [np.broadcast_to(p.values, (*ages.shape, p.values.shape[-1])) for p in parts], -1
    )[used]
    block_of = np.repeat(np.arange(len(parts)), [p.values.shape[-1] for p in parts])
    penalised = np.array([p.penalised for p in parts])
    plain = design[:, ~penalised[block_of]]
    if len(plain) <= plain.shape[1] or np.linalg.matrix_rank(plain) < plain.shape[1]:
        return np.array(np.nan)
    response = np.log(series.density[:, both][used] / durations[:, both][used])
    response -= 0 if programme.shows_trend else trend * births[used]
    penalty = 1 / _smoothed(design, response, block_of, penalised)[block_of]

    member = np.broadcast_to(blocks.of_haul[:, None], used.shape)[used]
    each = [(design[member == i], response[member == i]) for i in range(counts.shape[1])]
    products = np.stack([(x.T @ x).ravel() for x, _ in each])
    pulls, size, found = np.stack([y @ x for x, y in each]), len(penalty), []
    # A year that is drawn twice stands for two years, each with effects of its own.
    of_years = np.array([p.years for p in parts])[block_of] & (blocks.name == "years")
    # The estimate has a batch of its own, so that it rounds alike with and without resamples.
    for own in np.split(counts, np.cumsum([1, *batches(len(counts) - 1, 2 * size**2)])[:-1]):
        copies = np.ones((len(own), size))
        copies[:, of_years] = np.tile(own.clip(1), of_years.sum() // own.shape[1])
        normal = (own @ products).reshape(-1, size, size) + (copies * penalty)[..., None] * np.eye(
            size
        )
        found.append(_solved(normal, own @ pulls, ~penalised[block_of]))
    return np.concatenate(found)[:, :reported]


def _design(programme: Programme, ages: Floats, births: Floats) -> tuple[list[_Columns], int]:
    """The first so many columns are those of mortality and its fixed terms."""
    younger, regressors = -ages[..., None], programme.regressors
    blocks = {
        name: [(b.columns(own.groups)[:, None], b.random) for b in own.blocks]
        for name, own in regressors.items()
    }
    parts = [
        _Columns(younger),
        *(_Columns(younger * x, random) for x, random in blocks["mortality"]),
    ]
    reported = sum(part.values.shape[-1] for part in parts if not part.penalised)
    # What changes mortality has changed the number that reach this pair, too.
    named = {block.name for block in regressors["abundance"].blocks}
    own = zip(regressors["mortality"].blocks, blocks["mortality"], strict=True)
    levels = [*blocks["abundance"], *(x for block, x in own if block.name not in named)]
    parts += [_Columns(np.ones(1)), *(_Columns(*each) for each in levels if each[1])]
    if plain := [x[:, 0] for x, random in levels if not random]:
        parts.append(_Columns(scipy.linalg.orth(np.hstack(plain), 1e-8)[:, None]))
    if programme.shows_trend:
        spline = Spline(births, np.ptp(births) / _INTERVALS)
        (powers, waves), basis = spline.parts(1), spline.basis(births)
        parts += [_Columns(basis @ powers[:, 1:]), _Columns(basis @ waves, True)]
    if programme.years.any():
        years = np.eye(programme.years.max() + 1)[programme.years][:, None]
        parts += [_Columns(x, True, True) for x in (years, years * younger)]
    return [part for part in parts if part.values.size], reported


def _smoothed(design: Floats, response: Floats, block_of: Floats, penalised: Floats) -> Floats:
    """Each block's variance by REML, over that of the residuals."""
    products, pull = design.T @ design, response @ design
    usual = len(design) / np.bincount(block_of, np.diag(products), len(penalised)).clip(1e-300)
    ratios = np.where(penalised, usual, np.inf)
    for _ in range(_ROUNDS):
        fit = shrunk(products, pull, block_of, ratios)
        misses = response - design @ fit.coefficients
        scale = max(misses @ misses, 1e-20) / max(len(design) - fit.df.sum(), 1)
        wanted = np.clip(fit.squares / fit.df.clip(1e-12) / scale, 1e-8 * usual, 1e8 * usual)
        moved = (fit.df * np.log(wanted / np.where(penalised, ratios, wanted)) ** 2).max()
        ratios = np.where(penalised, wanted, np.inf)
        if moved < _SETTLED:
            break
    return ratios


def _solved(normal: Floats, pull: Floats, plain: Floats) -> Floats:
    """NaN for a resample that does not identify the `plain` coefficients."""
    scale = np.sqrt(np.diagonal(normal, axis1=1, axis2=2)).clip(1e-150)
    normal = normal / scale[:, :, None] / scale[:, None]
    known = np.linalg.eigvalsh(normal[:, plain][:, :, plain])[:, 0] > 1e-10
    normal[~known] = np.eye(len(plain))
    found = np.linalg.solve(normal, (pull / scale)[..., None])[..., 0] / scale
    return np.where(known[:, None], found, np.nan)


def _remarks(programme: Programme) -> Iterator[Remark]:
    numbers, pairs = programme.series.abundance, np.array(programme.pairs)
    zeros, used = ((each[:-1] + each[1:]) for each in ((numbers == 0).sum(0), (numbers > 0).sum(0)))
    yield Diagnostic("n", {"mortality": used})
    yield Diagnostic("zeros", {"mortality": zeros})
    yield Flag("samples_left_out", stages=pairs[used < 2 * len(numbers)].tolist())
    if many := pairs[zeros > MANY_ZEROS * (zeros + used)].tolist():
        yield Flag("zeros_left_out", stages=[*many, ""])
    yield Withheld("no_age", stages=pairs[len(programme.juveniles) - 1 :].tolist())


def _on_blocks(name: str, size: int, interval: str) -> Iterator[Remark]:
    yield f"The bootstrap resamples {size} whole {name}. Name other blocks with block."
    if size == 1:
        yield Flag("one_sample")
    elif size < VERY_FEW and interval in ("bca", "percentile"):
        yield Flag("few_samples")
