"""The generative model: its numbers and likelihood against quadrature, and a whole fit."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from scipy.interpolate import BSpline

import stagebayes as sb
from stagebayes.bayes import correlated
from stagebayes.bayes.observation import observe_numbers
from stagebayes.methods.survey.programme import ages_at_moults
from stagebayes.methods.survey.spline import Spline
from tests.scoring import coverage, engines, flagged, with_truth
from tests.survey.programmes import simulated, survey

DAYS = {"A": 5, "B": 12}


@pytest.mark.parametrize("slower", [1.0, 1.1])
def test_the_numbers_are_the_integral_of_recruitment_times_survival(slower):
    days = np.linspace(100, 160, 7)
    frame = pd.DataFrame({"day": days, "A": 9, "B": 8, "adult": 7})
    model = sb.Survey(durations=DAYS, duration_cv=0.1, assumptions="exact")._models(
        frame, {"time": "day"}
    )[""]
    values = {name: np.zeros(prior.shape) for name, prior in model.priors.items()}
    values |= {
        "trend": np.array([0.04]),
        "curvature": np.array([-0.001]),
        "zigzag": np.array([0.03]),
    }
    values |= {"typical_mortality": np.array([0.1]), "adult_mortality": np.array(0.05)}
    values |= {"first_adults": np.array(3.0), "duration_factor": np.full(2, slower)}
    rates, spans = model.value("stage_mortality", values), model.terms.spans
    logs = spans.spline.basis(spans.grid) @ model.value("spline", values)
    curve, ends = (
        np.polynomial.Polynomial.fit(spans.grid, logs, 2),
        slower * np.array([0, 5, 17]),
    )

    def alive(age, day):
        stays = np.clip(age - ends, 0, [*np.diff(ends), np.inf])
        return np.exp(curve(day - age) - rates @ stays)

    exact = [
        [
            integrate.quad(alive, *ages, (day,))[0]
            for ages in (ends[:2], ends[1:], ends[2] + np.array([0, day - 100]))
        ]
        for day in days
    ]
    exact += np.outer(3 * np.exp(-0.05 * (days - 100)), [0, 0, 1])
    assert model.expected(values) == pytest.approx(exact, rel=0.02)


def test_the_first_power_of_the_spline_is_its_mean_slope():
    births = np.random.default_rng(0).uniform(60, 150, (50, 4))
    spline = Spline(births, 10)
    powers, waves = spline.parts(2)
    curve = BSpline(spline.basis.t, powers @ [1, 0.05, -0.002] + waves.sum(axis=1), 3)
    assert np.polyfit(births.ravel(), curve(births.ravel()), 1)[0] == pytest.approx(0.05)


def test_ages_follow_an_animal_back_through_cooler_water():
    def durations(celsius):
        return np.outer((celsius + 9.11) ** -2.05, [1000, 2000, 4000])

    def left(age, stages):
        """The stages that an animal of this age has still to pass."""
        found = integrate.solve_ivp(
            lambda day, x: 1 / durations(np.array([8 + 0.05 * day]))[0, min(int(x[0]), 2)],
            (-age, 0),
            [0],
            max_step=0.02,
        )
        return stages - found.y[0, -1]

    ages = ages_at_moults(durations, np.array([8.0, 0.0]), 0.05)[0]
    assert ages[1:] == pytest.approx(
        [optimize.brentq(left, 1, 40, (n,), xtol=1e-3) for n in (1, 2, 3)], rel=0.005
    )


def likelihood(numbers, effort=None):
    plain = observe_numbers(np.array(numbers, float), effort, None, {})
    return correlated.correlated(plain, {}, ["A"] * np.shape(numbers)[1]).likelihood


def arguments(typical, animals=1.0, effort_sd=0.0):
    size = np.shape(typical)[-1]
    shared, own = np.linspace(0.8, 1.1, size), np.linspace(0.3, 0.5, size)
    return (
        np.array(typical, float),
        np.ones(size),
        shared,
        own,
        *map(np.array, (0.9, animals, effort_sd)),
    )


def covariance(size):
    _, _, shared, own, persistence, *_ = arguments(np.ones(size))
    return np.outer(shared, shared) * persistence ** abs(
        np.subtract.outer(*[np.arange(size)] * 2)
    ) + np.diag(own**2)


def test_densities_without_zeros_are_multivariate_lognormal():
    seen, typical = np.array([3.0, 0.4, 9.0, 2.0]), [2, 1, 4, 5]
    exact = stats.multivariate_normal(np.log(typical), covariance(4)).logpdf(np.log(seen))
    assert likelihood([seen]).logp(seen, *arguments(typical)) == pytest.approx(
        exact - np.log(seen).sum()
    )


@pytest.mark.parametrize("seen", [(0, 0), (1, 0), (0, 3), (4, 2), (30, 9), (2, 14)])
def test_counts_are_nearly_poisson_lognormal(seen):
    grid = np.stack(np.meshgrid(*[np.linspace(-7, 7, 701)] * 2), -1)
    joint = stats.multivariate_normal(cov=covariance(2)).pdf(grid) * stats.poisson.pmf(
        seen, [5, 2] * np.exp(grid)
    ).prod(-1)
    found = likelihood([seen], np.ones(1)).logp(np.array(seen, float), *arguments([5, 2]))
    assert found == pytest.approx(np.log(joint.sum() * 0.02**2), abs=0.06)


@pytest.mark.parametrize("typical", [0.03, 1, 50])
def test_densities_with_zeros_have_a_total_chance_of_one_and_keep_their_mean(typical):
    own, given = likelihood([[0], [1]]), arguments([typical], animals=2.0, effort_sd=0.5)
    logs = np.linspace(-15, 15, 6001)
    chances = np.exp(own.logp(np.exp(logs)[:, None], *given) + logs) * 0.005
    assert chances.sum() + np.exp(own.logp(np.zeros(1), *given)) == pytest.approx(1)
    assert chances @ np.exp(logs) == pytest.approx(typical * np.exp(covariance(1)[0, 0] / 2))


def test_replicates_have_the_stated_covariance():
    given = arguments(np.ones((100_000, 3)))
    drawn = likelihood([[1, 1, 1]]).draw(*given, rng=np.random.default_rng(0))
    assert np.cov(np.log(drawn).T) == pytest.approx(covariance(3), abs=0.02)


def test_simulated_individuals_are_in_a_steady_state_if_recruitment_is_flat():
    method = sb.Survey(durations=DAYS)
    design = {
        "years": 1,
        "hauls": 12,
        "patchiness": 0,
        "animals": 30_000,
        "stages": [*DAYS, "adult"],
    }
    data, truth = method.simulate(mortality=[0.15, 0.05, 0.1], peak=None, seed=1, **design)
    found = sb.Vertical(durations=DAYS, estimator="pooled").estimate(data).summary().merge(truth)
    assert found["estimate"].tolist() == pytest.approx(found["truth"].tolist(), abs=0.003)


@pytest.fixture(scope="module")
def fitted():
    method = sb.Survey(
        durations={"A": 5, "B": 7, "C": 10},
        abundance="~ s(lon, lat, k=8)",
        mortality="~ fish",
        assumptions="exact",
    )
    world = {"places": 0.7, "drift": 0.4, "effects": {"fish": 0.25}, "years": 4}
    data, truth = method.simulate(mortality=[0.12, 0.09, 0.07], seed=1, **world)
    return method.compare(data, seed=1, progress=False), {
        (q, s, None): x for q, s, _, x in truth.values
    }


def test_a_fit_passes_the_gate_and_holds_the_truth(fitted):
    result, truth = fitted
    bayes, _ = engines(with_truth(result.summary(), truth))
    assert not flagged(bayes, "not_converged").any()
    assert coverage(bayes) == 1
    assert bayes.set_index("quantity").loc["mortality:fish", "lower"] > 0
    steady = result.idata["steady_state"]["mortality"].values
    assert (steady > bayes.loc[bayes["quantity"] == "mortality", "upper"]).any()


def test_every_figure_is_drawn_from_a_saved_result(fitted, tmp_path):
    fitted[0].save(tmp_path / "fit.nc")
    result = sb.load(tmp_path / "fit.nc")
    for kind, count in {
        "mortality": 1,
        "recruitment": 1,
        "fit": 3,
        "effects": 3,
        "residuals": 3,
    }.items():
        figure = result.plot(kind)
        assert (
            sum(axes.has_data() for axes in figure.axes if axes.get_label() != "<colorbar>")
            == count
        )
        plt.close(figure)


@pytest.fixture(scope="module")
def in_diapause():
    frame, reading, truth = simulated(0, years=3, hauls=30, mortality=0.1, diapause=True)
    frame.loc[50, "C2"] *= 30
    return survey(resting="C5").sample(frame, **reading, seed=1, progress=False), truth


def test_a_share_at_rest_is_reported_and_leaves_the_active_animals_rates(in_diapause):
    result, truth = in_diapause
    rows = result.summary()
    assert coverage(with_truth(rows[rows["quantity"] == "mortality"], truth)) == 1
    assert rows.loc[rows["quantity"] == "resting_share", "stage"].tolist() == ["C5"]
    shares = result.budget().query("quantity == 'mortality' and source == 'resting'")["share"]
    assert shares.iloc[-1] > 3 * shares.iloc[0]


def test_a_mistyped_count_is_named_and_place_is_allowed_for(in_diapause):
    result, _ = in_diapause
    assert any('other hauls: row 50, "C2"' in note for note in result.notes)
    assert np.isnan(result.idata["observed_data"]["abundance"].sel(row=50, stage="C2"))
    titles = [axes.get_title("left") for axes in result.plot("effects").axes]
    assert {"abundance: lon, lat", "timing: lon, lat"} <= {*titles}
