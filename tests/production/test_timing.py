"""Indices that see the stock within a year, or in the year after the last catch."""

import numpy as np
import pandas as pd
import pytest
from helpers import SERIAL, assert_same_distribution, small_fishery, small_model
from references import ROOT

import lamna
from lamna import Fixed
from lamna._families.production.design import Design

CATCH, INDICES = small_fishery(n_indices=1)


def timing(model):
    return Design(model).observations["timing"].tolist()


def test_decimal_years_a_column_of_months_and_the_option_agree():
    expected = pytest.approx([6.5 / 12] * len(INDICES))
    dated = INDICES.assign(year=INDICES["year"].astype(str) + "-07-16")
    for indices in (
        INDICES.assign(year=INDICES["year"] + 6.5 / 12),
        lamna.Table(INDICES.assign(when="July"), columns={"month": "when"}),
        lamna.Table(dated, columns={"month": "year"}),
    ):
        assert timing(small_model(indices=indices)) == expected
    assert timing(small_model(indices=INDICES, observation={"months": {"i1": 7}})) == expected
    assert not any(timing(small_model(indices=dated)))
    with pytest.raises(lamna.LamnaError, match="no index 'I9'"):
        small_model(observation={"months": {"I9": 7}})


def test_a_timed_index_of_a_known_stock_is_fitted_between_the_years():
    known = {"K": 1000, "r": 0.3, "initial_depletion": 0.9, "process_sd": 0}
    biomass = [900.0]
    for catch in 0.8 * CATCH["catch"]:
        biomass.append(biomass[-1] * (1 + 0.3 * (1 - biomass[-1] / 1000)) - catch)
    seen = np.array(biomass[:-1]) ** 0.25 * np.array(biomass[1:]) ** 0.75
    indices = pd.DataFrame({"year": CATCH["year"] + 0.75, "cpue": seen / 500, "se": 0.001})
    fit = lamna.ProductionModel(
        CATCH.assign(catch=0.8 * CATCH["catch"]),
        indices,
        curve="schaefer",
        observation={"floor": 0},
        priors={name: Fixed(value=value) for name, value in {**known, "extra_sd": 0}.items()},
    ).fit(engine="embedded")
    np.testing.assert_allclose(fit.predictions()["predicted"], seen / 500, rtol=1e-4)
    np.testing.assert_allclose(fit.index_series()["estimate"], seen / 500, rtol=1e-4)
    assert fit.series()["year"].max() == CATCH["year"].max()


@pytest.mark.slow
def test_an_index_after_the_last_catch_is_as_if_that_years_catch_were_anything(tmp_path):
    last = INDICES["year"].max()
    whole = small_model(indices=INDICES)
    short = whole.replace(catch=CATCH[CATCH["year"] < last])
    assert any("the year after the last catch" in note for note in short.notes)
    full = whole.replace(catch=CATCH.assign(catch=CATCH["catch"].mask(CATCH["year"] == last, 1)))
    fit, other = (model.fit(engine="embedded") for model in (short, full))
    depletion = [each.tree["posterior/depletion"].sel(year=last).values for each in (fit, other)]
    assert_same_distribution(*depletion)
    assert fit.series()["year"].max() == last - 1

    projected = lamna.project(fit, catches=[0], years=2).series
    first = projected.query("quantity == 'depletion' and year == @last").iloc[0]
    assert [first["lower"], first["estimate"]] == pytest.approx(
        np.quantile(depletion[0], [0.025, 0.5]), rel=2e-3
    )
    peels = lamna.retrospective(fit, 1, compute=SERIAL)
    assert peels.hindcasts()["year"].tolist() == [last]
    lamna.save(lamna.Result(fit=fit), tmp_path / "results.nc")
    pd.testing.assert_frame_equal(
        lamna.load(tmp_path / "results.nc").series(), lamna.Result(fit=fit).series()
    )


def test_an_index_two_years_after_the_catch_is_refused():
    with pytest.raises(lamna.LamnaError, match="outside the catch years 2000-2011"):
        small_model(catch=CATCH[:-2], indices=INDICES)


def test_a_stored_fit_keeps_its_timing_and_its_reading():
    folder = ROOT / "tests" / "run" / "format_2"
    fit = lamna.load(folder / "timed.nc").fit
    assert set(timing(fit.model)) == {0, 0.5}
    assert [reading.holds for reading in fit.model.readings] == ["catch", "indices"]
    expected = pd.read_csv(folder / "timed.csv")
    pd.testing.assert_frame_equal(fit.predictions(), expected, check_dtype=False)
