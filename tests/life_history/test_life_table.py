import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, small_model
from references import DATA

import lamna
from lamna import LogNormal, Uniform, life_history as lh
from lamna.life_history import mortality
from lamna.life_history._demography import (
    fished,
    replacement_f,
    replacement_survivorship,
    vital_rates,
)

VARIED = lh.LifeHistory(
    max_age=Uniform(lower=15, upper=60),
    growth={
        "l_inf": Uniform(lower=200, upper=300),
        "k": Uniform(lower=0.08, upper=0.3),
        "length_at_birth": 60,
        "weight_a": 0.01,
    },
    maturity={"at": Uniform(lower=100, upper=170), "by": "length", "width": 20},
    litter_size=Uniform(lower=1, upper=20),
    litter_per_length=0.02,
    cycle=Uniform(lower=1, upper=3),
    mortality={
        "estimators": [
            "hamel",
            "pauly-length",
            "peterson-wroblewski",
            "jensen-maturity",
            "alverson-carney",
        ],
        "temperature": 12,
        "log_sd": 0.3,
    },
)


def leslie(survival, fecundity):
    """For a census just after breeding."""
    matrix = np.diag(survival[:-1], -1)
    matrix[0, :-1] = survival[:-1] * fecundity[1:]
    return matrix


def growth_rate(survival, fecundity):
    return np.log(np.linalg.eigvals(leslie(survival, fecundity)).real.max())


def test_rates_agree_with_the_leslie_matrix():
    schedules = VARIED.schedules(60, np.random.default_rng(0))
    rates, stable = vital_rates(schedules, schedules.survival, discounted=True)
    f_zero = replacement_f(schedules, 2)
    for i, last in enumerate(schedules.max_age):
        survival, fecundity, ages = (
            schedules.survival[i, : last + 1],
            schedules.fecundity[i, : last + 1],
            np.arange(last + 1),
        )
        assert rates["r"][i] == pytest.approx(growth_rate(survival, fecundity), abs=1e-8)
        np.testing.assert_allclose(
            leslie(survival, fecundity) @ stable[i, ages],
            np.exp(rates["r"][i]) * stable[i, ages],
            atol=1e-9,
        )
        stages = {
            "fertility": ages == 0,
            "juvenile": (ages > 0) & (ages < schedules.first_breeding[i]),
            "adult": ages >= schedules.first_breeding[i],
        }
        for name, stage in stages.items():
            up, down = (
                growth_rate(survival * np.exp(side * 1e-4 * stage), fecundity) for side in (1, -1)
            )
            assert rates[f"elasticity_{name}"][i] == pytest.approx((up - down) / 2e-4, abs=1e-5)
        if 0 < f_zero[i] < 5:
            assert growth_rate(
                survival * np.exp(-f_zero[i] * (ages >= 2)), fecundity
            ) == pytest.approx(0, abs=1e-8)


def test_a_life_history_by_hand():
    history = lh.LifeHistory(
        max_age=3, maturity={"at": 2}, litter_size=12, cycle=2, mortality={"rate": np.log(2)}
    )
    summary = lh.life_table(history, draws=3).summary().set_index("quantity")["estimate"]
    assert summary["r0"] == pytest.approx(3 / 4 + 3 / 8)
    assert summary["generation_time"] == pytest.approx((2 / 4 + 3 / 8) / (3 / 8))


def test_rebound_is_the_survivorship_that_holds_r_at_zero():
    pups, span = 1.2, 15
    assert replacement_survivorship(0.2, pups, span) * pups * np.exp(
        -0.2 * np.arange(span)
    ).sum() == pytest.approx(1)
    history = lh.LifeHistory(
        max_age=22, maturity={"at": 8}, litter_size=2 * pups, mortality={"rate": 0.2}
    )
    schedules = history.schedules(1, np.random.default_rng(0))
    gain = fished(schedules, 0.05, 5, rebound=True) - fished(schedules, 0.05, 5, rebound=False)
    assert gain[0, :8].sum() == pytest.approx(
        replacement_survivorship(0.25, pups, span) - replacement_survivorship(0.2, pups, span)
    )
    assert not gain[0, 8:].any()


def test_salmon_shark():
    means = (
        lamna.run("salmon-shark")
        .life_table.by_fishing()
        .pivot(index="f", columns="quantity", values="mean")
    )
    assert -0.0151 < means.loc[0, "r"] < 0.0412
    assert 11.4 < means.loc[0, "generation_time"] < 15.0
    assert 0.8 < means.loc[0, "r0"] < 1.6
    assert means["r"].is_monotonic_decreasing
    assert means.loc[0.05, "r"] < 0


def test_mortality_estimators_give_the_2006_reports_values():
    found = [
        mortality.pauly_length(101.48, 0.060, 6.65),
        mortality.pauly_weight(4.798, 0.060, 6.65),
        mortality.hoenig(107),
        mortality.alverson_carney(0.060, 107),
        mortality.jensen_maturity(35.5),
        mortality.jensen_growth(0.060),
        mortality.gunderson_dygert(0.010),
        mortality.gunderson_dygert(0.096),
    ]
    assert found == pytest.approx(
        [0.104, 0.194, 0.043, 0.017, 0.046, 0.090, 0.047, 0.191], abs=0.0011
    )
    # The report's 1.318 is a bootstrap summary; the formula at its weight gives 1.297.
    assert mortality.peterson_wroblewski(4.798) == pytest.approx(1.318, rel=0.02)
    assert mortality.hamel(54) == pytest.approx(0.1)


def test_chen_watanabe_has_the_reports_coefficients():
    t0 = np.log(0.881) / 0.06
    senescence = t0 - np.log(1 - 0.881) / 0.06
    since = np.array([0.0, 20, 40])
    expected = 0.06 / (0.881 + 0.00713 * since - 0.00021 * since**2)
    np.testing.assert_allclose(
        mortality.chen_watanabe(senescence + since, 0.06, t0), expected, rtol=0.01
    )
    assert mortality.chen_watanabe(1, 0.06, t0) == pytest.approx(0.06 / (1 - 0.881 * np.exp(-0.06)))


def test_sloped_draws():
    draws = lh.Sloped(lower=0, upper=1, ratio=2).draw(100_000, np.random.default_rng(0))
    assert draws.mean() == pytest.approx(5 / 9, abs=SIGMAS * 0.29 / 100_000**0.5)


def test_fowlers_relation():
    shape = lh.fowler_shape(np.array([0.02, 0.1, 0.4]), 15)
    np.testing.assert_allclose(
        shape ** (-1 / (shape - 1)), 0.633 - 0.187 * np.log([0.3, 1.5, 6]), atol=1e-6
    )


def test_pushforward_keeps_what_a_plain_loop_keeps_and_its_priors_fit_a_model():
    catch = pd.read_csv(DATA / "mako_removals.csv")[["year", "removals"]]
    rising = lh.Filter(years=(2018, 2022), relative_to=(1994, 1998), at_least=1.2)
    result = lh.pushforward(
        catch,
        lh.life_table(VARIED, draws=500),
        K=LogNormal(median=2e6, log_sd=1),
        initial_depletion=Uniform(lower=0.05, upper=0.8),
        filters={"rising": rising},
        draws=600,
    )
    kept = []
    for draw in result.kept("drawn").itertuples():
        path = [draw.initial_depletion]
        for each in catch["removals"]:
            path.append(max(path[-1] + draw.r * path[-1] * (1 - path[-1]) - each / draw.K, 0))
        if min(path) > 0 and np.mean(path[24:29]) >= 1.2 * np.mean(path[:5]):
            kept.append(draw.r)
    assert 30 < len(kept) < len(result.kept()) < 600
    assert list(result.kept("rising")["r"]) == kept
    priors = result.priors("rising")
    assert priors["r"].median == pytest.approx(np.exp(np.log(kept).mean()))
    assert small_model(curve="pella-tomlinson", priors=priors).priors["shape"] == priors["shape"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mortality": None}, "either mortality or survival"),
        ({"mortality": {"estimators": ["pauly-length"]}}, "needs temperature"),
        ({"max_age": 1, "maturity": {"at": 5}}, "no draw ever breeds"),
    ],
)
def test_mistakes_are_refused(changes, message):
    with pytest.raises(lamna.LamnaError, match=message):
        lh.life_table(VARIED.replace(**changes), draws=50)


@pytest.mark.parametrize("curve", ["pella-tomlinson", "fox"])
def test_a_life_tables_r_is_refused_where_r_means_something_else(curve):
    r = lamna.run("salmon-shark").life_table.priors()["r"]
    model = small_model(priors={"r": r, "K": lamna.LogNormal(median=5000, log_sd=1)})
    with pytest.raises(lamna.LamnaError, match=f"under the {curve} curve"):
        model.replace(curve=curve).fit()
