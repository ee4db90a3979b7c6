import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL

import lamna
from lamna import life_history as lh
from lamna._run.toml_file import read_plan


@pytest.fixture(scope="module")
def plan():
    return read_plan("mako-simulation", {})


@pytest.fixture
def steady(plan):
    return plan.steps["simulation"].operating_model.replace(
        recruits=1e6, initial_f=0, recruitment_sd=0
    )


def with_catch(model, catch):
    return model.replace(catch=model.catch.replace(catch=list(catch)))


def test_unfished_it_stays_at_equilibrium(steady):
    population = with_catch(steady, [0] * 29).simulate()
    np.testing.assert_allclose(
        population.numbers, population.numbers[:1].repeat(29, axis=0), rtol=1e-12
    )
    np.testing.assert_allclose(
        population.table[["depletion_numbers", "depletion_spawning_output"]], 1
    )
    assert population.numbers[0, :, 0].sum() == pytest.approx(1e6)


def test_it_stays_at_a_fished_equilibrium_under_that_catch(steady):
    fished = steady.replace(initial_f=0.06)
    start = with_catch(fished, [0] * 29).simulate().numbers[0]
    m, selected, _ = fished._at_age
    z = m + 0.06 * selected
    table = (
        with_catch(fished, [np.sum(start * 0.06 * selected / z * (1 - np.exp(-z)))] * 29)
        .simulate()
        .table
    )
    np.testing.assert_allclose(table["f"], 0.06)
    assert table["depletion_spawning_output"].iloc[-1] < table["depletion_numbers"].iloc[-1] < 1


@pytest.mark.parametrize(
    "selectivity", [{"rise": 150, "rise_width": 30}, {"rise": 90, "rise_width": 20, "fall": 180}]
)
def test_it_removes_exactly_the_given_catch(steady, selectivity):
    model = steady.replace(selectivity=selectivity, recruitment_sd=0.3)
    population, (m, selected, _) = model.simulate(), model._at_age
    assert (selected[0, -1] < 0.1) == ("fall" in selectivity)
    for t, catch in enumerate(model.catch.catch[:-1]):
        now, later = population.numbers[t : t + 2]
        f = population.table["f"][t] * selected
        assert np.sum(now * np.exp(-m - f)) == pytest.approx(later[:, 1:].sum(), rel=1e-12)
        assert np.sum(now * (1 - np.exp(-m - f)) * f / (m + f)) == pytest.approx(catch, rel=1e-10)


def test_a_population_too_small_for_the_catch_is_rejected(steady):
    assert steady.replace(recruits=1000).simulate() is None


@pytest.mark.slow
def test_simulation_test_of_an_ensemble(plan, tmp_path):
    variants = {name: lamna.Variant(use_indices=[name]) for name in ("S1", "S5")}
    ensemble = lamna.Ensemble(plan.model, {"index": variants})
    test = lh.simulation_test(
        plan.steps["simulation"].operating_model,
        ensemble,
        populations=2,
        sampler=lamna.Sampler(draws=500),
        compute=SERIAL,
    )
    table = test.table
    assert table["converged"].all()
    assert table["truth"].nunique() == 4
    assert ((table["percentile"] > 0.5) == (table["truth"] > table["estimate"])).all()
    numbers = table.query("measure == 'numbers'")
    assert test.summary()["estimate"][0] == pytest.approx(
        (numbers["estimate"] / numbers["truth"]).median()
    )
    lamna.write(lamna.Result(simulation=test), tmp_path)
    pd.testing.assert_frame_equal(lamna.load(tmp_path).simulation.table, table)


def test_f_msy_gives_the_largest_catch_that_a_long_run_settles_at(steady):
    def settled_catch(f):
        numbers = steady.equilibrium(0, 1e6)
        for _ in range(1500):
            numbers = steady.fished(numbers, steady.catch_at(f, numbers), 1e6, 0).numbers
        return steady.catch_at(f, numbers)

    f = steady.f_msy()
    best = settled_catch(f)
    assert best == pytest.approx(steady.catch_at(f, steady.equilibrium(f, 1e6)), rel=1e-5)
    assert max(settled_catch(0.97 * f), settled_catch(1.03 * f)) < best


def test_equal_models_are_equal(steady):
    assert steady.replace() == steady != steady.replace(beta=1)
