"""SPiCT's lists as working groups write them, and the scenarios of an advice sheet.

The quoted figures are SPiCT 1.3.9's, from fit.spict, get.TAC and add.man.scenario."""

import json

import numpy as np
import pandas as pd
import pytest
from continuous_stock import small_continuous
from helpers import long
from references import REFERENCE, needs_reference

import lamna
from lamna import Scenario
from lamna._engines.embedded import Embedded

LISTS = REFERENCE / "spict_lists"


def inp(stock, **more):
    return json.loads((REFERENCE / "spict" / stock / "inp.json").read_text()) | more


def small_list(**more):
    model = small_continuous()
    own = {"obsC": list(model.catch.value), "timeC": list(model.catch.time)}
    return own | {"obsI": list(model.indices.value), "timeI": list(model.indices.time)} | more


@needs_reference
@pytest.mark.parametrize(
    ("name", "year", "objective", "advice"),
    [
        ("faroes_6", 2020, 34.7064, 15_289),
        ("faroes_6_checked", 2020, 34.7064, 15_289),
        ("north_2", 2019, None, 22_204),
    ],
)
def test_a_working_groups_list(name, year, objective, advice):
    management = {"start": year, "end": None, "evaluation": None}
    fit = lamna.ContinuousModel(LISTS / f"smelt_{name}.rds", management=management).fit(
        method="mle"
    )
    assert objective is None or fit.objective == pytest.approx(objective, abs=1e-3)
    assert lamna.catch_advice(fit)["catch"][0] == pytest.approx(advice, rel=0.01)


@needs_reference
def test_a_checked_list_has_the_priors_of_the_list_as_written():
    written, checked = (
        lamna.ContinuousModel(LISTS / f"smelt_faroes_6{s}.rds") for s in ("", "_checked")
    )
    assert str(written).partition("Priors")[2] == str(checked).partition("Priors")[2]


@needs_reference
@pytest.mark.slow
def test_an_absurd_optimum_fails_and_says_so():
    fit = lamna.ContinuousModel(LISTS / "smelt_faroes_1.rds").fit(method="mle")
    assert fit.objective == pytest.approx(52.6658, abs=1e-3)
    row = lamna.checklist(fit).set_index("check").loc["Plausible estimates"]
    assert row["status"] == "fail" and "r is 39.7" in row["detail"]


@needs_reference
@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, *long([2, 3])])
@pytest.mark.parametrize("name", ["faroes_6", "north_1", *long(["faroes_1", "north_2"])])
def test_nuts_converges(name, seed):
    model = lamna.ContinuousModel(LISTS / f"smelt_{name}.rds")
    assert model.fit(engine="embedded", seed=seed).converged


@needs_reference
@pytest.mark.slow
@pytest.mark.parametrize("stock", ["cod.27.6a", "sol.27.8ab", *long(["her.27.irls"])])
def test_nuts_converges_where_fishing_is_steady_or_the_stock_collapsed(stock):
    tables = (pd.read_csv(REFERENCE / "assessed" / name) for name in ("catch.csv", "index.csv"))
    own = (table[table["stock"] == stock].drop(columns="stock") for table in tables)
    assert lamna.ContinuousModel(*own).fit(engine="embedded").converged


@needs_reference
@pytest.mark.parametrize("stock", long(["albacore_robust", "quarterly"]))
def test_nuts_converges_with_outliers_or_seasons(stock):
    assert lamna.ContinuousModel(inp(stock)).fit(engine="embedded").converged


SPIN_UP = {"nspinup": 160, "priors": {"logbkfrac": [np.log(0.8), 0.3, 1]}}
GAMMA = {"priors": {"logngamma": [2, 3, 1], "logn": [1, 1, 0]}}
STATE = {"priors": {"logBBmsy": [0, 0.2, 1980]}}


@needs_reference
@pytest.mark.parametrize(
    ("stock", "more", "objective", "k", "advice"),
    [
        ("albacore", SPIN_UP, -1.49891, 214.274, 22.7625),
        ("albacore", GAMMA, 3.7504, 206.734, 14.152),
        ("albacore", STATE, 2.15684, 209.578, 12.0792),
        ("hake", SPIN_UP, 8.00547, 3091.08, 438.964),
        ("hake", GAMMA, 6.65111, 2407.24, 326.547),
    ],
)
def test_spin_up_and_priors(stock, more, objective, k, advice):
    fit = lamna.ContinuousModel(inp(stock, **more)).fit(method="mle")
    assert fit.objective == pytest.approx(objective, abs=1e-3)
    found = [fit.summary()["estimate"][0], lamna.catch_advice(fit)["catch"][0]]
    assert found == pytest.approx([k, advice], rel=0.01)


PERCENTILES = {f"{each}_percentile": 0.35 for each in ("catch", "biomass", "f")}
SCENARIOS = [
    (Scenario(f=0.75), 19.4448, 161.01),
    (Scenario(fmsy=0.8), 17.5496, 258.792),
    (Scenario(trigger=2, limit=0.3), 8.71919, 179.44),
    (Scenario(trigger=2, cut=0.3), 10.7706, 200.951),
    (Scenario(trigger=2, cut=1.6), 0, 0),
    (Scenario(trigger=2, **PERCENTILES), 5.96185, 146.909),
    (Scenario(f_percentile=0.2), 12.3031, 242.753),
    (Scenario(trigger=2, biomass_percentile=0.2), 6.75626, 181.605),
]


@needs_reference
@pytest.mark.parametrize(
    ("stock", "column", "catch", "status"),
    [("albacore", 1, 17.71, [1.01069, 0.808388]), ("hake", 2, 148.4, [1.28506, 0.446478])],
)
def test_each_kind_of_scenario(stock, column, catch, status):
    own = {str(i): each[0] for i, each in enumerate(SCENARIOS)} | {"fixed": Scenario(catch=catch)}
    table = lamna.catch_advice(lamna.ContinuousModel(inp(stock)).fit(method="mle"), own)[4:]
    assert list(table["catch"][:-1]) == pytest.approx(
        [each[column] for each in SCENARIOS], rel=0.01
    )
    assert list(table.iloc[-1][["b_over_bmsy", "f_over_fmsy"]]) == pytest.approx(status, rel=0.01)


def test_names_are_kept_and_rows_with_no_time_are_dropped():
    own = small_list()
    values, times = [None, 5, *own["obsI"]], [None, None, *own["timeI"]]
    model = lamna.ContinuousModel(
        own | {"obsI": {"IBTS": values}, "timeI": [times], "catchunit": "t"}
    )
    assert (model.indices.names, list(model.indices.value)) == (["IBTS"], own["obsI"])
    assert "1 value of obsI with no time" in " ".join(model.notes)


@pytest.mark.parametrize(
    ("prior", "is_on"),
    [
        ([0, 1, 2005], True),
        ([0, 1, 1, 2005], True),
        ([0, 1, 2, 2005], False),
        ([0, 1, 1, 2005.03], False),
    ],
)
def test_a_prior_is_on_only_where_spict_has_it_on(prior, is_on):
    model = lamna.ContinuousModel(small_list(priors={"logB": prior, "logr": [0, 1, 0.5]}))
    assert (bool(model.state_priors), model.priors) == (is_on, {})


@pytest.mark.parametrize(
    "more",
    [
        {"seasontype": 2},
        {"mapq": [1, 1]},
        {"priors": {"BmsyB0": [0.5, 0.1]}},
        {"sdfsplityear": 2010},
    ],
)
def test_an_option_that_lamna_lacks_is_refused(more):
    with pytest.raises(lamna.LamnaError, match="does not support") as refused:
        lamna.ContinuousModel(small_list(**more))
    assert "remove" not in str(refused.value).lower()


def test_a_bad_start_is_drawn_again(monkeypatch):
    sample, starts = Embedded.sample, []

    def refusing_twice(self, request):
        starts.append(request.starts[0]["white"][0])
        if len(starts) < 3:
            raise RuntimeError("no finite density")
        return sample(self, request)

    monkeypatch.setattr(Embedded, "sample", refusing_twice)
    fit = small_continuous(8).fit(engine="embedded", sampler=lamna.Sampler(draws=20, retries=0))
    assert len(fit.draws()) == 80 and len(set(starts[:3])) == 3


@pytest.mark.slow
def test_the_advice_sheet_and_ices_checklist(tmp_path):
    management = {"scenarios": {"F": {"f": [0.5, 2]}}, "discard_rate": 0.2, "last_advice": 100}
    fit = small_continuous(learned=True, management=management).fit(engine="embedded")
    table = lamna.catch_advice(fit).set_index("scenario")
    assert (
        list(table.index[3:]) == ["no_fishing", "F 0.5", "F 2"]
        and table["catch"]["no_fishing"] == 0
    )
    np.testing.assert_allclose(table["discards"], 0.2 * table["catch"])
    np.testing.assert_allclose(table["advice_change"], table["catch"] / 100 - 1)
    assert table.sort_values("catch")["p_below_blim"].is_monotonic_increasing
    lamna.write(fit, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (
        "Advice sheet",
        "Landings",
        "acceptance checklist",
        "Process residuals",
        "learned from",
    ):
        assert text in page
    assert lamna.load(tmp_path).fit.summary().equals(fit.summary())
