"""The PyMC model: a risk for each age, in_sample through the way the data were collected."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes._numeric import Floats
from stagebayes.bayes.observation import Observation
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.components.building import Tensor, labels, new_dim, report
from stagebayes.components.observation import observe
from stagebayes.methods.lifetable.coordinates import step_sds
from stagebayes.methods.lifetable.equations import Beyond, survivorship
from stagebayes.methods.lifetable.likelihoods import BINOMIAL, POISSON, YEAR_CLASSES
from stagebayes.methods.lifetable.newborns import counted_classes, with_newborns
from stagebayes.methods.lifetable.quantities import FECUNDITY, QUANTITIES, QX, ROUGHNESS
from stagebayes.methods.lifetable.records import Records

_LATER_LIFE, _LATER_FECUNDITY = (0.03, 3.0), (0.001, 0.9)  # see the model card


class Assumptions(NamedTuple):
    smooth: bool  # whether neighbouring ages have like hazards
    r_sd: float
    recruitment_cv: float
    mother_cv: float
    carried_on: bool  # whether the table is extrapolated past an early end
    priors: Priors  # those that the user stated


def build(whole: Records, assumed: Assumptions) -> pm.Model:
    """Each age is a row, with its animals in the first column and any offspring in the second.

        a cohort:        deaths[x] ~ Binomial(at risk[x], 1 − survival[x])
        exposures:       deaths[x] ~ Poisson(−log survival[x] × time lived[x])
        a static table:  found[x] ~ NegativeBinomial(level × its share of a stable population)
        offspring[x] ~ Poisson(mothers[x] × fecundity[x])

    If the newborns were not counted, this is of the older classes, whose fecundity gives them.
    """
    records = counted_classes(whole) if whole.born else whole
    counts, ages, free = _observation(records, assumed.recruitment_cv), records.ages, records.free
    columns = ["alive" if records.way == "standing" else "deaths", "offspring"]
    coords = {"row": records.rows, "stage": columns[: 1 + records.counts_offspring]}
    with pm.Model(coords=coords | {"age": whole.ages, "free": free}, model=None) as model:
        # Unless it was measured, nobody survives the last class.
        survival = pt.concatenate([_survival(records, assumed), np.zeros(len(ages) - len(free))])
        r = records.r
        if records.static:  # the living or the dead of a stable population, for each newborn
            level = Prior.between(records.animals.sum() * np.array([0.01, 100])).variable("level")
            if assumed.r_sd:
                r = Prior(np.array(r), np.array(assumed.r_sd), log=False).variable("growth_rate")
            alive = survivorship(survival + 1e-200)[:-1] * pt.exp(-r * records.elapsed)
            frequency = alive * (records.breadth if records.way == "standing" else 1 - survival)
            radix = level / frequency.sum()
            expected = [radix * frequency]
        else:
            exposed = records.way == "exposure"
            expected = [-pt.log(survival) * records.animals[1] if exposed else 1 - survival]
            radix = np.array(records.radix)

        in_sample = records.fecundity
        if records.counts_offspring:
            in_sample = _fecundity(records, counts.abundance[:, 1], assumed.priors)
            expected.append(records.mothers * in_sample)
        observe(
            counts,
            pt.stack(expected, axis=-1),
            counts.data["concentration"],
            counts.data["animals"],
        )

        fecundity, beyond = in_sample, None
        if assumed.mother_cv and records.fecundity is not None and records.fecundity.any():
            fecundity = in_sample * _other_mothers(records, assumed.mother_cv)
        if assumed.carried_on:
            life = Prior.between(len(ages) * np.array(_LATER_LIFE)).variable("later_life")
            breeding = BetaPrior.between(_LATER_FECUNDITY).variable("later_fecundity")
            beyond = Beyond(pt.exp(-1 / life), breeding)
        table = (records.carried_on() if beyond else records).table(
            survival, radix, fecundity, beyond
        )
        if "birth_noise" in model:  # a given mx is reported as given; only r and R0 have its error
            table["mx"] = in_sample
        report(with_newborns(whole, table, pt.as_tensor(r)) if whole.born else table, QUANTITIES)
    return model


def _survival(records: Records, assumed: Assumptions) -> Tensor:
    """Free, or else a random walk in the log odds of death, for a class of the median width."""
    stated = assumed.priors
    if not assumed.smooth:
        return 1 - QX.prior(stated, over=("free", records.free)).variable("risk")
    mean = QX.prior(stated, link="logit").variable("logit_qx")
    roughness = ROUGHNESS.prior(stated).variable("roughness")
    steps = pm.Normal("steps", dims=new_dim("later", records.free[1:]))
    walk = pt.concatenate([[0.0], pt.cumsum(step_sds(roughness, len(labels("later"))) * steps)])
    log_odds = pm.Deterministic("log_odds", mean + walk - walk.mean(), dims="free")
    return pt.exp(-records.relative_widths * pt.softplus(log_odds))


def _fecundity(records: Records, offspring: Floats, stated: Priors) -> Tensor:
    """A mean for each age from the first that breeds."""
    assert records.mothers is not None
    assert records.fecundity is not None
    mature = np.cumsum(records.fecundity) > 0
    typical, ages = offspring.sum() / records.mothers[mature].sum(), np.array(records.ages)[mature]
    over = new_dim("mature", ages.tolist()), ages.tolist()
    own = FECUNDITY.prior(stated, (typical / 20, typical * 10), over=over).variable("fecundity")
    return pt.concatenate([np.zeros((~mature).sum()), own])


def _other_mothers(records: Records, cv: float) -> Tensor:
    """By age, the population's fecundity over that of the few mothers that were seen.

    Each mother has a lasting factor, which totals cannot show, so this is all prior. In a cohort,
    the mothers of one age are among those of the age before. The error of their mean is then a
    random walk. Without their numbers, they are taken to be the table's own animals.
    """
    own = records.animals[0] if records.way == "standing" else records.alive(records.animals)
    mothers, dim = (
        own if records.mothers is None else records.mothers,
        new_dim("mother_age", records.ages),
    )
    variance, noise = np.log1p(cv**2 / np.fmax(mothers, 1)), pm.Normal("mother_noise", dims=dim)
    if records.way in ("cohort", "at_risk"):
        logs = pt.cumsum(np.sqrt(np.diff(np.maximum.accumulate(variance), prepend=0)) * noise)
    else:
        logs = np.sqrt(variance) * noise
    if records.mothers is None:  # their offspring were counted too, with the error of any count
        sds = np.sqrt(np.log1p(1 / np.fmax(mothers * records.fecundity, 1)))
        logs += sds * pm.Normal("birth_noise", dims=dim) - sds**2 / 2
    return pt.exp(logs)


def _observation(records: Records, recruitment_cv: float) -> Observation:
    columns = [records.animals[0]]
    if records.counts_offspring:
        columns.append(np.rint(np.asarray(records.fecundity) * np.asarray(records.mothers)))
    table, varied = np.column_stack(columns), records.static and recruitment_cv > 0
    present = np.ones_like(table)
    present[len(records.free) :, 0] = (
        records.static
    )  # in a cohort, the last class all die by convention
    data = {
        "observed": table,
        "present": present,
        "animals": records.alive(records.animals),
        "concentration": np.array(recruitment_cv**-2 if varied else 0.0),
    }
    plain = POISSON if records.static or records.way == "exposure" else BINOMIAL
    return Observation(YEAR_CLASSES if varied else plain, table, np.ones(len(table)), data, {})
