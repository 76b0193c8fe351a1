"""Random PyTensor expressions: the tape gives PyTensor's value and gradient, or it declines."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.tape import Tape
from stagebayes.bayes.graphs import interpreted
from stagebayes.bayes.interpreter import evaluate
from stagebayes.bayes.target import Declined

SIZE = 3  # every axis has this length, so that a wrong shape cannot hide behind an error
ONE = {
    "exp": lambda a: pt.exp(a / 4),
    "log": pt.log,
    "sqrt": pt.sqrt,
    "log1p": pt.log1p,
    "expm1": lambda a: pt.expm1(a / 4),
    "square": lambda a: a**2,
    "power": lambda a: abs(a) ** 1.3,
    "reciprocal": pt.reciprocal,
    "abs": abs,
    "sign": lambda a: a + pt.sign(a),
    "sigmoid": pt.sigmoid,
    "softplus": pt.softplus,
    "gammaln": pt.gammaln,
    "clip": lambda a: pt.clip(a, -0.3, 0.8),
    "rectify": lambda a: pt.maximum(0, a),
    "unless_nan": lambda a: pt.switch(pt.isnan(a), 1.0, a),
    "truncate": lambda a: a * (3 * a).astype("int64"),
    "narrow": lambda a: a.astype("float32"),
    "floor": lambda a: a * pt.floor(a),
    "sine": pt.sin,
    "widen": lambda a: pt.mul.outer(a, pt.as_tensor([1.0, -2, 0.5])) if a.ndim < 3 else a[0],
    "turn": lambda a: a.T,
    "pick": lambda a: a[..., [2, 0, 0]],
    "set": lambda a: a[1:].set(a[:2] ** 2),
    "increase": lambda a: a[0].inc(a[2]),
    "reverse": lambda a: a[::-1],
    "cumsum": lambda a: pt.cumsum(a, -1),
    "cumprod": lambda a: pt.cumprod(a, 0),
    "sum": lambda a: a + a.sum(0, keepdims=True),
    "prod": lambda a: a + a.prod(-1),
    "max": lambda a: a + a.max(-1),
    "min": lambda a: a * a.min(),
    "mean": lambda a: a - a.mean(0) / 2,
    # PyTensor works in 32 bits on constants that fit them exactly, so these do not.
    "binomial": lambda a: pm.logp(pm.Binomial.dist(4, a), np.int64(4)),
    "normal": lambda a: pm.logp(pm.Normal.dist(0.1, a), 0.6),
    "gamma": lambda a: pm.logp(pm.Gamma.dist(2.4, 1.3), a),
}
TWO = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b / 2,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "maximum": lambda a, b: pt.maximum(a, b + 0.01),
    "minimum": lambda a, b: pt.minimum(a, b + 0.01),
    "matmul": pt.matmul,
    "choose": lambda a, b: pt.switch(a >= 0.3, a, b),
    "choose_by_number": lambda a, b: pt.switch(a, b, 1.0),
    "both": lambda a, b: pt.switch((a <= 1) & ~(b < 0) | pt.eq(a, b + 1), a, b),
    "count": lambda a, b: a * ((a > 0) + (b > 0)) + b * ((a > 0) * 1 + (b > 0)),
    "join": lambda a, b: pt.concatenate([(a + 0 * b)[:1], (a * b)[1:]]),
}


def expression(x, rng, depth):
    if not depth:
        leaves = [x[:3], x[3:6], x[:9].reshape((3, 3)), x[3:].reshape((3, 3)), x[6:9, None] * x[:3]]
        constant = rng.normal(size=(SIZE,) * rng.integers(1, 4))
        leaf = leaves[rng.integers(len(leaves))]
        return leaf if rng.random() < 0.7 else leaf * constant
    name = rng.choice([*ONE, *TWO, *TWO])
    parts = [
        expression(x, rng, rng.integers(depth) if i else depth - 1)
        for i in range(1 + (name in TWO))
    ]
    made = (ONE | TWO)[name](*parts)
    return made if made.ndim else made * x[:3]


def both(output, x, point):
    """Ours and PyTensor's value and gradient, or None for each if the tape declines."""
    with np.errstate(all="ignore"):
        try:
            tape = Tape(point.size)
            program = tape.finish(evaluate([output], {x: tape.point})[0])
        except Declined:
            return None, None
        slope = pytensor.grad(output, x, disconnected_inputs="ignore", null_gradients="return")
        reference = interpreted([x], [output, slope])
        ours, theirs = Density(program, np.zeros(point.size)).function()(point), reference(point)
        if np.isfinite(theirs[1]).all() and not np.allclose(ours[1], theirs[1], 1e-6, 1e-8):
            # PyTensor counts a tied maximum once for each tie, so its own values must decide.
            steps = 1e-6 * np.eye(point.size)
            theirs[1] = [(reference(point + h)[0] - reference(point - h)[0]) / 2e-6 for h in steps]
    return ours, theirs


def agree(ours, theirs):
    if not np.isfinite(theirs[0]):
        return ours[0] == -np.inf
    if not np.isfinite(theirs[1]).all():  # PyTensor lets a branch that was not taken spoil it
        return ours[0] == -np.inf or ours[0] == pytest.approx(theirs[0], rel=1e-6)
    return np.allclose(np.append(*ours), np.append(*theirs), rtol=1e-6, atol=1e-8)


def outcomes(seeds):
    found = {"declined": 0, "finite": 0, "not finite": 0}
    for seed in seeds:
        rng, x = np.random.default_rng(seed), pt.tensor(shape=(12,))
        made = expression(x, rng, rng.integers(1, 5))
        output = (made * rng.normal(size=(SIZE,) * made.ndim)).sum()
        ours, theirs = both(output, x, rng.uniform(rng.choice([-1.5, 0.05]), 1.2, 12))
        assert ours is None or agree(ours, theirs), (seed, ours, theirs)
        found["declined" if ours is None else "finite" if ours[0] > -np.inf else "not finite"] += 1
    return found


def test_random_expressions():
    found = outcomes(range(150))
    assert found["finite"] > 75
    assert min(found.values()) > 5


def test_random_expressions_at_many_draws_at_once():
    for seed in range(60):
        rng, x = np.random.default_rng(seed), pt.tensor(shape=(12,))
        made, draws = (
            expression(x, rng, rng.integers(1, 5)),
            rng.uniform(0.05, 1.2, (SIZE, SIZE, 12)),
        )
        function = interpreted([x], [made])
        with np.errstate(all="ignore"):
            theirs = [[function(point)[0] for point in chain] for chain in draws]
        np.testing.assert_allclose(
            evaluate([made], {x: draws})[0], theirs, 1e-5, 1e-7, err_msg=seed
        )


@pytest.mark.calibration
def test_many_random_expressions():
    print(found := outcomes(range(150, 3150)))
    assert found["finite"] > 1500


M = np.arange(18.0).reshape(2, 3, 3) / 7 - 1
KNOWN_HOLES = {
    "cumprod": lambda x: pt.cumprod(x),
    "matrix times vector": lambda x: pt.as_tensor(M[0]) @ x,
    "batched matmul": lambda x: pt.matmul(M, x[:, None] * M[1]),
    "outer": lambda x: pt.mul.outer(x, x[::-1]) * M[0],
    "p above 1": lambda x: pm.logp(pm.Binomial.dist(4, x), 4),
    "maximum of NaN": lambda x: pt.maximum(0, pt.log(x - 1)),
    "NaN compared": lambda x: pt.switch(pt.log(x - 1) >= -9, x, x**2),
    "gammaln below zero": lambda x: pt.gammaln(-7 * x - 0.05),
}


@pytest.mark.parametrize("function", KNOWN_HOLES.values(), ids=KNOWN_HOLES)
def test_these_are_right(function):
    x = pt.tensor(shape=(3,))
    assert agree(*both((function(x) ** 3).sum(), x, np.array([0.3, 1.4, 0.9])))


def test_a_cast_to_integer_and_numpys_outer_are_declined():
    x = pt.tensor(shape=(3,))
    assert both((x * x.astype("int64")).sum(), x, np.ones(3))[0] is None
    for use in (lambda x: np.multiply.outer(x, x), lambda x: 1 if x[0] > 0 else 2, np.sort):
        with pytest.raises(Declined):
            use(Tape(3).point)
