"""Published results, and what rema and JABBA return, where they are at hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamna

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
CASES = ROOT / "tests" / "cases"
REFERENCE = ROOT.parent / "shared" / "reference"

needs_reference = pytest.mark.reference

LOGNORMAL_REMA_CASES = [
    "ai_pcod_2022",
    "ai_shortraker",
    "bsai_shortspine_thornyhead",
    "dogfish",
    "dogfish_published",
    "dogfish_shared_pe",
    "dogfish_trawl_iphc",
    "ebs_orox_small_constant",
    "goa_shortraker",
    "goa_thornyhead_2022",
    "seo_yelloweye",
]
REMA_CASES = [*LOGNORMAL_REMA_CASES, "ebs_orox_tweedie"]
JABBA_CASES = [
    "albacore",
    "hake",
    "swos",
    "bet",
    "bet_pella_m",
    "whm",
    "pollack_effort",
    "pollack_ffmsy",
]


def table(*parts):
    return pd.read_csv(REFERENCE.joinpath(*parts))


def document(*parts):
    return json.loads(REFERENCE.joinpath(*parts).read_text())


def _groups(pointers, names):
    if pointers is None:
        return None
    pairs = list(zip(names, pointers, strict=True))
    return {str(group): [name for name, own in pairs if own == group] for group in pointers}


def rema_model(case):
    folder, options = REFERENCE / "rema" / case, document("rema", case, "options.json")
    strata, indices = options["biomass_strata"], []
    if index_strata := options["cpue_strata"]:
        covers = _groups(options["biomass_to_cpue_stratum_pointer"], strata)
        index = lamna.Survey(
            folder / "cpue.csv",
            name="cpue",
            covers={index_strata[int(place) - 1]: names for place, names in covers.items()},
            catchability=_groups(options["q_pointer"], index_strata),
            extra_cv=_groups(options["extra_cpue_cv_pointer"], index_strata),
            weight=options["wt_cpue"],
            summed=bool(options["sum_cpue_index"]),
        )
        indices.append(index)
    treatments = {"NA": "drop", "small_constant": "constant", "tweedie": "tweedie"}
    return lamna.SurveyModel(
        lamna.Survey(
            folder / "biomass.csv",
            extra_cv=_groups(options["extra_biomass_cv_pointer"], strata),
            weight=options["wt_biomass"],
        ),
        indices,
        process_error=_groups(options["process_error_pointer"], strata),
        zeros=treatments[options["zeros"]["treatment"]],
        start_year=options["start_year"],
        end_year=options["end_year"],
    )


def _jabba_prior(given):
    if given is None:
        return lamna.Fixed(value=0)
    if given["dist"] == "fixed":
        return lamna.Fixed(value=given["value"])
    if given["dist"] == "lognormal":
        return lamna.LogNormal(log_mean=given["meanlog"], log_sd=given["sdlog"])
    return lamna.InverseGamma(shape=given["shape"], scale=given["scale"], on="variance")


JABBA_PRIOR_NAMES = {
    "K": "K",
    "r": "r",
    "psi": "initial_depletion",
    "m": "shape",
    "process_variance": "process_sd",
    "extra_observation_variance": "extra_sd",
}


def jabba_model(case):
    folder, options = REFERENCE / "jabba" / case, document("jabba", case, "options.json")
    auxiliary = options.get("auxiliary")
    return lamna.ProductionModel(
        folder / "catch.csv",
        folder / "cpue.csv",
        se=folder / "se.csv",
        auxiliary=auxiliary
        and lamna.Auxiliary(folder / "auxiliary.csv", auxiliary["type"], lag=auxiliary["lag"]),
        preset="jabba",
        curve="pella-tomlinson",
        priors={ours: _jabba_prior(options["priors"][k]) for k, ours in JABBA_PRIOR_NAMES.items()},
        removals={"form": "lognormal" if options["catch_error"]["enabled"] else "fixed"},
        process={"sd_before_indices": options["process_error"]["sd_before_that_year"]},
        observation={"floor": options["observation_variance"]["fixed.obsE"]},
        soft_bounds={"depletion": options["penalties"]["P_bound"]},
    )


def real_stock(name):
    folder = REFERENCE / "stocks" / name
    return lamna.ProductionModel(folder / "catch.csv", folder / "index.csv", learned=False)


# Each is about 3.5 Monte Carlo errors of a fit that only just passes its checks.
MOST_STOCK_ERRORS = pd.Series({"median": 0.2, "limit": 0.5, "probability": 0.07})


def stock_errors(name, fit):
    """The worst gaps from the posterior found without MCMC; the first two in sds of the log."""
    expected = table("stocks", name, "expected.csv").set_index("quantity")
    found, is_chance = fit.summary().set_index("quantity"), expected["log_sd"].isna()
    values = expected.loc[~is_chance, ["estimate", "lower", "upper"]]
    sds = (
        np.log(found.loc[values.index, values.columns] / values).abs().T
        / expected["log_sd"].dropna()
    )
    chances = (found["estimate"] - expected["estimate"][is_chance]).abs()
    worst = [sds.iloc[0].max(), sds.iloc[1:].max(axis=None), chances.max()]
    return pd.Series(worst, MOST_STOCK_ERRORS.index)


def marlin_draws(fit):
    """By chain and draw, under the names of the authors' table."""
    stock, found = fit.posterior, fit.draws().select_dtypes("number")
    found["final_d"] = stock.draws["depletion"][:, -1]
    if "f_msy" in found:
        found["f_2021_over_fmsy"] = stock.by_year("f_over_fmsy")[:, -2]
        found["p_no_overfishing"] = found["recent_f_over_fmsy"] < 1
    found["p_not_overfished"] = found["recent_d_over_dmsy"] > 1
    renamed = {"initial_depletion": "x0", "q_rho": "rho", "catch_df": "nu"}
    if isinstance(fit, lamna.ProductionFit):
        found = found.assign(**{name: v for name, (_, v) in fit.parameter_draws().items()})
    return {
        renamed.get(name, name.partition("[")[0]): values.to_numpy(float).reshape(4, -1)
        for name, values in found.items()
    }


SPICT_CASES = [
    "rjh.27.9a",
    "hake_priors",
    "quarterly",
    "albacore",
    "hake",
    "lobster",
    "albacore_effort",
    "albacore_robust",
]


def spict_model(case, **options):
    return lamna.ContinuousModel(REFERENCE / "spict" / case / "inp.rds", as_spict=True, **options)
