"""What both engines should say of a rearing, and where the posterior is not to be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from stagebayes.methods.twosex.quantities import GROWTH, LAYING, QUANTITIES
from stagebayes.methods.twosex.rearing import Rearing
from stagebayes.methods.twosex.tallies import Tallies
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, Row, Withheld

_OF_EGGS = (*GROWTH, *LAYING, "mx", "lxmx", "fxj", "vxj")
_MEANS = ("R0", "r", "lambda", "T", *LAYING[1:], "longevity", "duration", "preadult_duration")
_OF_RATES = ("r", "lambda", "doubling_time")
_UNFOLLOWED = 0.05  # of the newborns, or of one sex
_FAR = 1.5  # posterior SDs
_LEAST = {"duration": 0.05, "APOP": 0.05}  # days; a mean on its bound is outside any interval


def remarks(rearing: Rearing) -> Iterator[Remark]:
    yield Flag("not_growing", quantities=["doubling_time"], where=_may_not_grow)
    yield from _endings(rearing)
    if not rearing.eggs_counted:
        yield Withheld("no_eggs", quantities=_OF_EGGS)
    elif not rearing.eggs.any():
        yield Flag("no_eggs", quantities=_OF_EGGS, always=True)
    if not rearing.given and len(rearing.sexes) == 1:
        yield "No male was seen, so all adults are taken to be female."


def exact_shares(rearing: Rearing) -> list[Flag]:
    """For an engine that takes the sex ratio and survival as they were given."""
    flag = Flag("exact_shares", quantities=[*GROWTH, "GRR", "lx", "mx", "lxmx", "sxj", "vxj"])
    return [flag] if min(rearing.shares) < 1 else []


def posterior_checks(rearing: Rearing, level: float) -> Iterator[Remark]:
    """The model should give back each of the sample's own means, to well within its doubt."""
    own = Tallies(rearing).parameters(np.ones((1, len(rearing))))
    sample = {
        (name, stage): value
        for name, values in own.items()
        for stage, value in zip(_stages(rearing, name), values.ravel(), strict=True)
    }

    def unseen(row: Row) -> bool:
        return bool(np.isnan(sample.get(row.key[:2], 0)))

    def misfit(row: Row) -> bool:
        gap = sample.get(row.key[:2], np.nan) - row.estimate
        side = (row.interval.upper if gap > 0 else row.interval.lower) - row.estimate
        return bool(
            abs(gap) > max(_FAR * abs(side) / ndtri((1 + level) / 2), _LEAST.get(row.quantity, 0))
        )

    yield sample_sizes(rearing)
    yield Withheld("not_seen", where=unseen)
    if not rearing.eggs.any():
        yield Withheld("no_eggs", quantities=_OF_EGGS)
    # A share may be on its bound, and a rearing that ends early has means that are too low.
    if not any(_endings(rearing)):
        yield Flag("poor_fit", quantities=_MEANS, where=misfit)


def _stages(rearing: Rearing, quantity: str) -> list[str]:
    return next((rearing.labels[dim] for dim in QUANTITIES[quantity].dims), [""])


def _may_not_grow(row: Row) -> bool:
    return np.inf in (row.estimate, row.interval.upper)


def sample_sizes(rearing: Rearing) -> Diagnostic:
    """The number of insects behind each row."""
    cells, immatures = rearing.present.sum(axis=0), len(rearing.stages)
    adults = (rearing.by_sex[:, immatures:] > 0).sum(axis=0)
    sizes = {
        **dict.fromkeys(QUANTITIES, len(rearing)),
        **dict.fromkeys(LAYING[2:], np.count_nonzero(rearing.first_egg)),
        **dict.fromkeys(("preadult_duration", "sex_ratio"), adults.sum()),
        **dict.fromkeys(("lx", "mx", "lxmx"), cells.sum(axis=0)),
        **dict.fromkeys(("sxj", "exj", "vxj"), cells),
        "fecundity": adults[0],
        "longevity": adults,
        "duration": rearing.completed.sum(axis=0),
        "fxj": cells[immatures],
    }
    return Diagnostic("n", sizes)


def _endings(rearing: Rearing) -> Iterator[Flag]:
    """For the rows that depend on a part of life which nobody was watched through."""
    if not rearing.censored.any():
        return
    tallies, immatures = Tallies(rearing), len(rearing.stages)
    lost, own = tallies.unfollowed(), tallies.parameters(np.ones((1, len(rearing))))
    if lost[:immatures].sum() > _UNFOLLOWED:
        yield Flag("ends_early")
    share = np.nan_to_num(own.get("sex_ratio", np.ones(1))[0])
    sexes = np.array([share, 1 - share]) * own.get("preadult_survival", 1)
    for sex, cut, born in zip(rearing.sexes, lost[immatures:], sexes, strict=False):
        if not cut.sum() > _UNFOLLOWED * born:
            continue
        stages = [sex, "", *rearing.stages]
        yield Flag("ends_early", quantities=["longevity", "lifespan", "exj"], stages=stages)
        if sex == "female":
            # Eggs that come long after the mean generation count for little in r.
            late = cut @ np.exp(-own["r"] * (rearing.ages - own["T"])) < 2 * _UNFOLLOWED * born
            spared = ("mx", "lxmx", "fxj", *(_OF_RATES if late else ()))
            yield Flag("ends_early", quantities=[name for name in _OF_EGGS if name not in spared])
