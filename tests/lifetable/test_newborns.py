"""Standing ages whose newborns come from fertility, against a Leslie matrix's stable ages."""

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb

SURVIVAL, MX = np.array([0.4, 0.8, 0.8, 0.7, 0.5]), np.array([0, 0, 1.2, 1.5, 1.5, 1])
LX = np.cumprod([1, *SURVIVAL])


@pytest.fixture(scope="module")
def stable():
    """A census just after the births, in which nine newborns in ten are missed."""
    leslie = np.diag(SURVIVAL, -1)
    leslie[0, :-1] = SURVIVAL * MX[1:]
    numbers = np.linalg.matrix_power(leslie, 500)[:, 0]
    r = np.log((leslie @ numbers).sum() / numbers.sum())
    alive = np.rint(20_000 * numbers / numbers[0] * [0.1, 1, 1, 1, 1, 1])
    frame = pd.DataFrame({"age": range(6), "alive": alive, "mx": MX, "young": np.rint(alive * MX)})
    return frame, r


def column(result, quantity, engine):
    rows = result.summary()
    return rows[(rows["quantity"] == quantity) & (rows["engine"] == engine)]


@pytest.mark.parametrize("births", [{"fecundity": "mx"}, {"offspring": "young"}])
def test_both_engines_give_the_true_survivorship_and_no_r(stable, births):
    frame, r = stable
    method = sb.LifeTable(r=r, newborns="fertility", assumptions="exact")
    result = method.compare(frame, alive="alive", **births, seed=1)
    for engine in ("classical", "bayes"):
        lx, found = column(result, "lx", engine), column(result, "r", engine)
        assert lx["estimate"].tolist() == pytest.approx(LX, rel=0.02)
        assert column(result, "nx", engine)["estimate"].iloc[0] == pytest.approx(20_000, rel=0.01)
        assert lx["flags"].iloc[1:].str.contains("exact_fecundity|mothers_pooled").all()
        assert found["estimate"].isna().all()
        assert "circular" in found["flags"].item()
    assert "gives for them is not used" in " ".join(result.notes)


def test_the_newborns_need_no_row_or_number(stable):
    frame, r = stable
    method = sb.LifeTable(r=r, newborns="fertility")
    for table in (frame[1:], frame.assign(alive=[np.nan, *frame["alive"][1:]])):
        found = method.estimate(table, alive="alive", fecundity="mx").table()
        assert found["lx"].tolist() == pytest.approx(LX, rel=0.001)


def test_it_is_refused_without_fecundity_or_where_newborns_breed(stable):
    frame, method = stable[0], sb.LifeTable(newborns="fertility")
    with pytest.raises(sb.InputError, match="fecundity or offspring"):
        method.estimate(frame[["age", "alive"]], alive="alive")
    with pytest.raises(sb.InputError, match="young of its own"):
        method.estimate(frame.assign(mx=1), alive="alive", fecundity="mx")
