"""Against SPiCT 1.3.9."""

import numpy as np
import pytest
from helpers import SERIAL, long, slow_after
from references import REFERENCE, SPICT_CASES, document, needs_reference, spict_model, table

import lamna

pytestmark = needs_reference


@pytest.mark.parametrize("case", SPICT_CASES)
def test_estimates_intervals_and_advice(case):
    fit = spict_model(case).fit(method="mle")
    assert fit.converged
    expected = table("spict", case, "expected.csv").set_index("quantity")
    assert fit.objective == pytest.approx(expected["estimate"]["objective"], abs=1e-3)
    expected = expected.drop("objective")
    errors = (fit.summary().set_index("quantity").loc[expected.index] / expected - 1).abs()
    assert errors["estimate"].max(skipna=False) < 0.01
    assert errors.to_numpy().max() < 0.03

    theirs = table("spict", case, "expected_series.csv").set_index(["quantity", "time"])
    ours = fit.series().set_index(["quantity", "year"]).loc[theirs.index, theirs.columns]
    np.testing.assert_allclose(ours, theirs, rtol=0.01)
    advice = table("spict", case, "advice.csv")
    np.testing.assert_allclose(lamna.catch_advice(fit)["catch"][:3], advice["catch"][:3], rtol=0.01)
    result = document("spict", case, "result.json")
    if catch := result.get("intermediate_catch"):
        fit = spict_model(case, management={"intermediate_catch": catch}).fit(method="mle")
        expected = result["ices_with_intermediate_catch"]
        assert lamna.catch_advice(fit)["catch"][0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("case", slow_after(1, SPICT_CASES))
def test_peels_and_hindcasts(case):
    peels = spict_model(case).retrospective(5, method="mle", compute=SERIAL)
    expected = table("spict", case, "retro.csv")["mohns_rho"]
    np.testing.assert_allclose(peels.every_rho()["mohns_rho"], expected, atol=0.02)
    if (REFERENCE / "spict" / case / "hindcast.csv").exists():
        mase = table("spict", case, "hindcast.csv")["mase"][0]
        assert peels.scores()["mase_log"][0] == pytest.approx(mase, rel=0.01)


@pytest.mark.parametrize("case", SPICT_CASES)
def test_json_and_tables_give_the_same_data(case):
    folder, model = REFERENCE / "spict" / case, spict_model(case)
    second = folder / ("effort.csv" if model.effort else "index.csv")
    of_json = lamna.ContinuousModel(folder / "inp.json", as_spict=True)
    assert str(of_json) == str(model)
    for other in (of_json, lamna.ContinuousModel(folder / "catch.csv", second)):
        for ours, theirs in zip(other.inputs().values(), model.inputs().values(), strict=True):
            np.testing.assert_allclose(ours.iloc[:, 1:], theirs.iloc[:, 1:], rtol=1e-5)


def test_with_seasons_the_mean_f_can_meet_its_target():
    advice = lamna.catch_advice(spict_model("quarterly").fit(method="mle")).set_index("scenario")
    assert list(advice["f_over_fmsy"][["fmsy", "fmsy_mean_f"]]) == pytest.approx([1.1, 1], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["rjh.27.9a", *long(["albacore_effort"])])
def test_nuts_converges(case):
    """benchmarks/spict_speed.py samples the rest."""
    assert spict_model(case).fit(engine="embedded").problems == []


def test_by_default_a_lists_seasonal_advice_meets_its_target():
    fit = lamna.ContinuousModel(REFERENCE / "spict/quarterly/inp.rds").fit(method="mle")
    advice = lamna.catch_advice(fit).set_index("scenario")
    assert advice["f_over_fmsy"]["fmsy"] == pytest.approx(1, abs=0.01)
