"""Simulation-based calibration: draw the truth from the priors, simulate data, fit, and rank it.

Usage: python benchmarks/calibration.py [--replicates 300] [--seed 1] [--jobs N] [--engine E]
    [CASE ...]

The data are simulated here from the equations, with none of lamna's own model code.
"""

import argparse

import numpy as np
import pandas as pd
from measuring import show, use_test_helpers
from scipy import stats

import lamna
from lamna._batch.runner import Job, run_batch
from lamna._core.seeds import derived_seed
from lamna._engines.record import Record, Settings
from lamna._modelling.model import Model

YEARS = np.arange(2000, 2020)
RANKS = 99
# Of a stratum's first log biomass. The model's own prior is too wide to simulate from.
FIRST_MEAN, FIRST_SD = 8, 2
Replicate = tuple[Model, dict[str, float]]


def survey(rng: np.random.Generator) -> Replicate:
    """Two strata with extra error, and an index of their sum, so that the states are sampled."""
    priors = {
        "process_sd": lamna.HalfNormal(scale=0.3),
        "extra_cv": lamna.HalfNormal(scale=0.2),
        "q": lamna.LogNormal(median=0.5, log_sd=0.5),
    }
    sd, extra, q = abs(rng.normal(0, 0.3)), abs(rng.normal(0, 0.2)), rng.lognormal(np.log(0.5), 0.5)
    first = rng.normal(FIRST_MEAN, FIRST_SD, 2)
    steps = rng.normal(0, sd, (len(YEARS), 2))
    biomass = np.exp(first + steps.cumsum(axis=0) - steps[0])
    seen = biomass[::2] * rng.lognormal(
        0, np.sqrt(np.log1p((0.2 + extra) ** 2)), biomass[::2].shape
    )
    table = pd.DataFrame(
        {
            "stratum": ["A", "B"] * len(seen),
            "year": YEARS[::2].repeat(2),
            "value": seen.ravel(),
            "cv": 0.2,
        }
    )
    total = q * biomass.sum(axis=1) * rng.lognormal(0, np.sqrt(np.log1p(0.25**2)), len(YEARS))
    index = lamna.Survey(
        pd.DataFrame({"year": YEARS, "value": total, "cv": 0.25}),
        covers={"all": ["A", "B"]},
        catchability="shared",
    )
    model = lamna.SurveyModel(
        lamna.Survey(table, extra_cv="shared"), [index], process_error="shared", priors=priors
    )
    return model, {
        "process_sd": sd,
        "extra_cv[biomass]": extra,
        "q[index]": q,
        "last total": biomass[-1].sum(),
    }


def production(
    rng: np.random.Generator, catchability: str, n_indices: int, median_k: float = 1500
) -> Replicate:
    medians = {
        "K": (median_k, 0.3),
        "r": (0.3, 0.3),
        "shape": (2, 0.3),
        "initial_depletion": (0.8, 0.15),
        "process_sd": (0.06, 0.3),
    }
    catch = 20 + 70 * np.sin(np.pi * np.arange(len(YEARS)) / len(YEARS))
    depletion = []
    # A history that could not have given the catch is no part of the prior.
    while len(depletion) < len(YEARS):
        truth = {name: rng.lognormal(np.log(median), sd) for name, (median, sd) in medians.items()}
        k, r, n, d, process_sd = truth.values()
        depletion = []
        for removed in catch / k:
            if d <= removed:
                break
            depletion.append(d)
            d = (d + r / (n - 1) * d * (1 - d ** (n - 1)) - removed) * rng.lognormal(0, process_sd)
    extra = abs(rng.normal(0, 0.2))
    noise = rng.lognormal(0, np.hypot(0.1, extra), (n_indices, len(YEARS)))
    tables = [
        pd.DataFrame(
            {
                "index": f"I{i}",
                "year": YEARS,
                "value": rng.lognormal(0, 3) * np.array(depletion) * noise[i],
                "se": 0.1,
            }
        )[i::2]
        for i in range(n_indices)
    ]
    model = lamna.ProductionModel(
        pd.DataFrame({"year": YEARS, "catch": catch}),
        pd.concat(tables),
        priors={
            name: lamna.LogNormal(median=median, log_sd=sd)
            for name, (median, sd) in medians.items()
        },
        observation={"floor": 0, "catchability": catchability, "extra_sd_groups": "shared"},
    )
    return model, truth | {"extra_sd": extra, "last depletion": depletion[-1]}


def learned(rng: np.random.Generator) -> Replicate:
    """The default model, with an index of the last 12 of 16 years."""
    from textbook import drawn_from_learned_prior

    years = YEARS[:16]
    catch = pd.DataFrame({"year": years, "catch": 50 + 50 * np.sin(np.pi * np.arange(16) / 16)})
    index = pd.DataFrame({"year": years[4:], "survey": rng.lognormal(0, 1, 12), "se": 0.1})
    model, depletion = lamna.ProductionModel(catch, index), np.zeros(0)
    while not depletion.size:
        drawn, depletion = drawn_from_learned_prior(model, 10_000, rng)
    truth = {name: values[0] for name, values in drawn.items()}
    extra = abs(rng.normal(0, model.priors["extra_sd"].scale))
    noise = rng.lognormal(0, np.sqrt(0.1**2 + 0.05**2 + extra**2), 12)
    model = lamna.ProductionModel(catch, index.assign(survey=depletion[4:, 0] * noise))
    return model, truth | {"extra_sd[survey]": extra, "last depletion": depletion[-1, 0]}


def changing(rng: np.random.Generator, change: str, value: float | None) -> Replicate:
    """Forty years in which r changes half way, or the q of one of two indices creeps.

    The change has this value, or else one from its default prior. Only then must ranks be even.
    """
    years, medians = np.arange(1980, 2020), {"K": (1500, 0.3), "r": (0.4, 0.3)}
    medians |= {"initial_depletion": (0.8, 0.15), "process_sd": (0.05, 0.3)}
    catch = 60 + 45 * np.sin(np.pi * np.arange(len(years)) / 10)
    depletion = []
    while len(depletion) < len(years):
        truth = {name: rng.lognormal(np.log(median), sd) for name, (median, sd) in medians.items()}
        k, r, d, process_sd = truth.values()
        if change == "creep":
            drawn = np.tanh(rng.normal(0, 0.02))
        else:
            drawn = rng.lognormal(0, rng.choice([0.05, 0.5]))
        size, depletion = drawn if value is None else value, []
        for year, removed in zip(years, catch / k, strict=True):
            if d <= removed:
                break
            depletion.append(d)
            own_r = r * size if change == "r_change" and year >= 2000 else r
            d = (d + own_r * d * (1 - d) - removed) * rng.lognormal(0, process_sd)
    crept = (1 + size * (change == "creep")) ** (years - years[0])
    noise = rng.lognormal(0, 0.1, (2, len(years)))
    indices = {"year": years, "cpue": depletion * crept * noise[0], "survey": depletion * noise[1]}
    priors = {name: lamna.LogNormal(median=m, log_sd=sd) for name, (m, sd) in medians.items()}
    model = lamna.ProductionModel(
        pd.DataFrame({"year": years, "catch": catch}),
        lamna.Table(pd.DataFrame(indices), columns={"value": ["cpue", "survey"]}),
        curve="schaefer",
        priors=priors | {"extra_sd": lamna.Fixed(value=0)},
        observation={"floor": 0.1, "creep": {"cpue": "estimated"} if change == "creep" else None},
        productivity={"regimes": [2000] if change == "r_change" else []},
    )
    name = "creep[cpue]" if change == "creep" else "r_change[2000]"
    return model, truth | {name: size, "last depletion": depletion[-1]}


def continuous(rng: np.random.Generator) -> Replicate:
    """Twelve years in quarterly steps, with a yearly catch and a mid-year index."""
    from continuous_stock import TRUTH, simulated

    sds = dict.fromkeys(TRUTH, 0.3) | {"initial_depletion": 0.15}
    truth = {name: rng.lognormal(np.log(median), sds[name]) for name, median in TRUTH.items()}
    catch, index, _, biomass = simulated(rng, 12, truth=truth)
    priors = {name: lamna.LogNormal(median=m, log_sd=sds[name]) for name, m in TRUTH.items()}
    model = lamna.ContinuousModel(
        catch, index, step=0.25, priors=priors, reference_points="deterministic"
    )
    b_msy = truth["K"] * truth["shape"] ** (1 / (1 - truth["shape"]))
    ranked = {name: truth[name] for name in ("K", "r", "shape", "sdb", "sdf", "sdc")}
    return model, ranked | {"sdi[survey]": truth["sdi"], "final_b_over_bmsy": biomass[-1] / b_msy}


CASES = {
    "survey": survey,
    "production": lambda rng: production(rng, "flat-log", 3),
    "depleted": lambda rng: production(rng, "flat-log", 1, median_k=500),
    "learned": learned,
    "plug-in-q": lambda rng: production(rng, "plug-in", 3),
    "continuous": continuous,
    "regime": lambda rng: changing(rng, "r_change", None),
    "r-halved": lambda rng: changing(rng, "r_change", 0.5),
    "creep": lambda rng: changing(rng, "creep", None),
    "creep-2%": lambda rng: changing(rng, "creep", 0.02),
}


def thinned_draws(model: Model, settings: Settings) -> Record:
    fit = model.fit_from(model.record(settings), settings)
    draws = {name: values for name, (_, values) in fit.parameter_draws().items()}
    weights = np.ones(len(fit.posterior))
    if isinstance(fit, lamna.SurveyFit):
        draws["last total"] = fit.posterior.by_year("biomass")[:, -1]
        # Ranks are even only under the prior that made the data: without it, q's are too high.
        first = np.log([fit.posterior.by_year(f"biomass[{name}]")[:, 0] for name in "AB"])
        weights = stats.norm.pdf(first, FIRST_MEAN, FIRST_SD).prod(axis=0)
    elif isinstance(fit, lamna.ContinuousFit):
        draws = fit.posterior.quantities()
    else:
        draws |= fit.posterior.quantities()
        draws["last depletion"] = fit.posterior.draws["depletion"][:, -1]
    before = weights.cumsum() - weights
    chosen = np.searchsorted(before, np.linspace(0, before[-1], RANKS), side="right") - 1
    return Record({name: values[chosen] for name, values in draws.items()}, fit.facts)


def calibrate(case: str, replicates: int, seed: int, jobs: int | None, engine: str) -> None:
    seeds = [derived_seed(seed, case == "survey", number) for number in range(replicates)]
    models, truths = zip(*(CASES[case](np.random.default_rng(each)) for each in seeds), strict=True)
    sampler = lamna.Sampler(draws=500)
    batch = [
        Job(thinned_draws, (m, Settings(seed=s, engine=engine, sampler=sampler)), "")
        for m, s in zip(models, seeds, strict=True)
    ]
    outcomes = run_batch(batch, lamna.Compute(jobs=jobs), case)
    # Fits that failed their checks stay in: leaving them out could hide a fault.
    fitted = [
        (o, truth) for o, truth in zip(outcomes, truths, strict=True) if isinstance(o, Record)
    ]
    rows = []
    for name in truths[0]:
        ranks = np.array([np.sum(outcome.arrays[name] < truth[name]) for outcome, truth in fitted])
        # Ranks 2 and 97 straddle the ends of the 95% interval, and count a half.
        inside_95 = np.mean(((ranks >= 2) & (ranks <= 97)) / 2 + ((ranks >= 3) & (ranks <= 96)) / 2)
        rows.append(
            {
                "quantity": name,
                "truth": np.median([truth[name] for _, truth in fitted]),
                "estimate": np.median([np.median(outcome.arrays[name]) for outcome, _ in fitted]),
                "rank test p": stats.chisquare(np.bincount(ranks // 10, minlength=10)).pvalue,
                "mean rank": ranks.mean() / RANKS,
                "in 50%": np.mean((ranks >= 25) & (ranks < 75)),
                "in 95%": inside_95,
            }
        )
    flagged = sum(bool(outcome.facts["problems"]) for outcome, _ in fitted)
    if "last depletion" in truths[0]:
        spread = np.quantile([truth["last depletion"] for truth in truths], [0.05, 0.5, 0.95])
        print("True last depletion at 5%, 50% and 95%:", spread.round(2))
    show(
        f"{case}: {replicates} replicates, {replicates - len(fitted)} crashed, {flagged} "
        "not converged",
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=", ".join(CASES).replace("%", "%%")
    )
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--engine", choices=["embedded", "cmdstan"], default="embedded")
    arguments = parser.parse_args()
    for case in arguments.cases or CASES:
        calibrate(case, arguments.replicates, arguments.seed, arguments.jobs, arguments.engine)


if __name__ == "__main__":
    use_test_helpers()
    main()
