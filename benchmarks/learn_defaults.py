"""Learn the default model's hyperparameters from the assessed stocks in ../shared/reference.

Usage: python benchmarks/learn_defaults.py [--write] [--cache FILE]

It prints how well they do on species that were left out of the learning, and with --write it
replaces src/lamna/_modelling/learned.toml. docs/default-model.md gives the method.

Each stock is fitted once, under wide priors. Its posterior under any other priors is those draws
reweighted, so the optimiser refits nothing.
"""

import argparse
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from assessed_priors import GroupPrior, compute_survey_q, extra_sd_scale, group_priors
from assessed_scores import (
    ASSESSMENT_LOG_SD,
    BIN_EDGES,
    find_bins,
    score_histograms,
    summarise_scores,
)
from assessed_stocks import RATIOS, AssessedStock, load_assessed_stocks
from measuring import show
from scipy import optimize, special

import lamna
from lamna._core.arrays import Array, Mask
from lamna._modelling.learned import (
    FISHING_YEARS,
    LEARNED_FILE,
    compute_early_catch,
    compute_flatness,
    compute_recent_catch,
    count_padding,
)

FOLD_COUNT, DRAW_COUNT = 10, 500
SIMULATED_INDEX_WEIGHT = 0.25
# These were chosen by comparing a few values on all the stocks.
YEARLY_SD, FISHING_DF, FLATNESS_SLOPE = 0.32, 3, 2.2
LOG_SDS = {"K": 1.2, "shape": 0.45, "process_sd": 0.3, "initial_depletion": 0.5}
FISHING_FACTOR = 1.15  # on the learned median, since most misses are of heavier fishing
NEW_START = 0.9  # the median initial depletion of a new fishery
PROPOSAL_WIDENING = 1.1
MIN_DENSITY = 1e-5  # It limits the influence of one stock.


class Hyperparameters(NamedTuple):
    """All are positive. `r_exponent` sets how the median fishing rate varies with a group's r."""

    shape: float
    process_sd: float
    old_start: float
    new_fishing: float
    old_fishing: float
    fishing_scale: float
    catch_exponent: float
    r_exponent: float


INITIAL = Hyperparameters(1.3, 0.23, 0.28, 0.16, 0.5, 0.3, 0.78, 0.4)
INITIAL_LOG_SD = 0.3  # of a penalty that keeps the search where the draws are


class Measurements(NamedTuple):
    """The priors that are measured from the assessments' own series."""

    groups: dict[str, GroupPrior]
    survey_q: tuple[float, float]


def measure_priors(stocks: list[AssessedStock]) -> Measurements:
    return Measurements(group_priors(stocks), compute_survey_q(stocks))


def build_terms(
    hyper: Hyperparameters, measured: Measurements, group: GroupPrior, features: Array
) -> dict[str, tuple[Array, Array]]:
    """Return each prior's median and log-scale. `features` and `group` may be by stock."""
    early, recent, max_catch = features
    fishing = hyper.new_fishing ** (1 - early) * hyper.old_fishing**early
    fishing *= (group.r_median / measured.groups["any"].r_median) ** hyper.r_exponent
    widening = np.exp(FLATNESS_SLOPE * compute_flatness(recent))
    medians = {
        "K": 4 * max_catch / group.r_median,
        "shape": hyper.shape,
        "process_sd": hyper.process_sd * group.process_factor,
        "initial_depletion": NEW_START ** (1 - early) * hyper.old_start**early,
    }
    return {name: (median, LOG_SDS[name]) for name, median in medians.items()} | {
        "r": (group.r_median, group.r_log_sd),
        "q": measured.survey_q,
        "fishing": (fishing * recent**hyper.catch_exponent, hyper.fishing_scale * widening),
    }


def compute_log_prior(log_draws: dict[str, Array], terms: dict[str, tuple[Array, Array]]) -> Array:
    """A stock with no biomass survey has NaN for q."""
    squares = {
        name: ((log_draws[name] - np.float32(np.log(median))) / np.float32(scale)) ** 2
        for name, (median, scale) in terms.items()
    }
    student = -(FISHING_DF + 1) / 2 * np.log1p(squares.pop("fishing") / FISHING_DF)
    squares["q"] = np.fmax(squares["q"], 0)
    return student - sum(squares.values()) / 2


def compute_catch_features(stock: AssessedStock) -> Array:
    catches = stock.catch["catch"].to_numpy()
    return np.array([compute_early_catch(catches), compute_recent_catch(catches), catches.max()])


def sample_stock(
    measured: Measurements, extra_sd: float, stock: AssessedStock, uses_survey: bool
) -> dict[str, Array]:
    """Return the logs of draws under widened INITIAL priors, and those priors' log density."""
    group = measured.groups[stock.group]
    terms = build_terms(INITIAL, measured, group, compute_catch_features(stock))
    terms = {name: (median, PROPOSAL_WIDENING * scale) for name, (median, scale) in terms.items()}
    priors = {n: lamna.LogNormal(median=m, log_sd=s) for n, (m, s) in terms.items()}
    priors["r"] = lamna.TruncatedLogNormal(median=terms["r"][0], log_sd=terms["r"][1], upper=2)
    q_prior, fishing = priors.pop("q"), priors.pop("fishing")
    if uses_survey:
        priors[f"q[{stock.largest_survey}]"] = q_prior
    years = stock.catch["year"]
    first_year = min(
        years[count_padding(stock.catch["catch"].to_numpy())], stock.index["year"].min()
    )
    fit = lamna.ProductionModel(
        stock.catch[years >= first_year],
        stock.index,
        learned=False,
        curve="fletcher-schaefer",
        priors=priors | {"extra_sd": lamna.HalfNormal(scale=extra_sd)},
        fishing_prior=lamna.FishingPrior(
            median=fishing.median,
            log_scale=fishing.log_sd,
            quantity="u",
            df=FISHING_DF,
            yearly_sd=YEARLY_SD,
        ),
    ).fit(engine="embedded", sampler=lamna.Sampler(draws=DRAW_COUNT, retries=0))
    draws, rate = fit.draws(), fit.posterior.by_year("exploitation_rate")
    values = {name: draws[name].to_numpy() for name in ("r", *LOG_SDS)}
    values |= dict(
        zip(RATIOS, draws[["final_d_over_dmsy", "final_u_over_umsy"]].to_numpy().T, strict=True)
    )
    values["fishing"] = rate[:, rate[0] > 0][:, -FISHING_YEARS:].mean(axis=1)
    values["q"] = np.full(len(rate), np.nan)
    if uses_survey:
        values["q"] = fit.parameter_draws()[f"q[{stock.largest_survey}]"][1]
    logs = {name: np.log(column, dtype=np.float32) for name, column in values.items()}
    return logs | {"log_proposal": compute_log_prior(logs, terms)}


class Posteriors:
    """Every stock's draws, by stock and draw."""

    def __init__(self, stocks: list[AssessedStock], draws: list[dict[str, Array]]) -> None:
        self.stocks = stocks
        self.log_draws = {name: np.array([row[name] for row in draws]) for name in draws[0]}
        self._features = np.transpose([compute_catch_features(stock) for stock in stocks])[
            ..., None
        ]
        self._truths = np.transpose([stock.final_log_ratios for stock in stocks])
        errors = np.float32([self.log_draws[ratio] for ratio in RATIOS] - self._truths[..., None])
        self._likelihoods = np.exp(-0.5 * (errors / ASSESSMENT_LOG_SD) ** 2)
        offsets = len(BIN_EDGES) * np.c_[: len(stocks)]
        self._bins = [(find_bins(self.log_draws[ratio]) + offsets).ravel() for ratio in RATIOS]

    def compute_weights(
        self, hyper: Hyperparameters, measured: Measurements, uses_groups: bool = True
    ) -> Array:
        names = [stock.group if uses_groups else "any" for stock in self.stocks]
        groups = [measured.groups.get(name, measured.groups["any"]) for name in names]
        terms = build_terms(
            hyper, measured, GroupPrior(*np.transpose(groups)[..., None]), self._features
        )
        log_prior = compute_log_prior(self.log_draws, terms)
        return special.softmax(log_prior - self.log_draws["log_proposal"], axis=1)

    def score(self, weights: Array) -> list[dict[str, Array]]:
        shape = len(self.stocks), len(BIN_EDGES)
        return [
            score_histograms(
                np.bincount(bins, weights.ravel(), np.prod(shape)).reshape(shape), truths
            )
            for bins, truths in zip(self._bins, self._truths, strict=True)
        ]

    def learn(self, is_training: Mask) -> tuple[Hyperparameters, Measurements]:
        """Return the hyperparameters that give the training stocks' ratios the highest density."""
        measured = measure_priors([self.stocks[i] for i in np.flatnonzero(is_training)])
        is_real = [stock.has_real_indices for stock in self.stocks]
        stock_weights = np.where(is_real, 1, SIMULATED_INDEX_WEIGHT) * is_training

        def build_hyperparameters(z: Array) -> Hyperparameters:
            return Hyperparameters(*INITIAL * np.exp(INITIAL_LOG_SD * z))

        def compute_loss(z: Array) -> float:
            weights = self.compute_weights(build_hyperparameters(z), measured)
            log_densities = np.log((weights * self._likelihoods).sum(axis=-1) + MIN_DENSITY)
            return float(z @ z / 2 - stock_weights @ np.nansum(log_densities, axis=0))

        options = {"eps": 0.03, "ftol": 3e-4}
        z = optimize.minimize(
            compute_loss, np.zeros(len(INITIAL)), method="L-BFGS-B", options=options
        ).x
        hyper = build_hyperparameters(z)
        medians = {n: FISHING_FACTOR * getattr(hyper, n) for n in ("new_fishing", "old_fishing")}
        return hyper._replace(**medians), measured


HEADER = """\
# The default priors of a production model. benchmarks/learn_defaults.py writes this file, and
# docs/default-model.md explains it.
#
# Learned from stocks that have a full assessment: those of ICES working groups, compiled by
# Laurence Kell (icesdata, MIT licence); the RAM Legacy Stock Assessment Database 4.495 (Ricard et
# al. 2012); and assessments by NOAA Fisheries, ICCAT, ISC and SPC. The r of sharks and rays also
# rests on Pardo and Dulvy (2022) and Barrowclift et al. (2023). The species groups, and which
# indices are biomass surveys, are model-labelled.
#
# `start` is the prior on initial depletion, and `fishing` that on the recent mean exploitation
# rate. Each median moves from that of a new fishery to that of an old one as the early catch rises.
# A group has what [any] has, unless it gives its own.
"""


def format_toml(stocks: list[AssessedStock], hyper: Hyperparameters, measured: Measurements) -> str:
    def format_table(**values: float) -> str:
        return "{ " + ", ".join(f"{name} = {value:.3g}" for name, value in values.items()) + " }"

    shared = {
        "fishing.catch_exponent": f"{hyper.catch_exponent:.3g}",
        "fishing.log_scale": f"{hyper.fishing_scale:.3g}",
        "fishing.flatness_slope": FLATNESS_SLOPE,
        "fishing.df": FISHING_DF,
        "fishing.yearly_sd": YEARLY_SD,
        "shape": format_table(median=hyper.shape, log_sd=LOG_SDS["shape"]),
        "extra_sd": format_table(scale=extra_sd_scale(stocks)),
        "survey_q": format_table(median=measured.survey_q[0], log_sd=measured.survey_q[1]),
        "start_median": format_table(new_fishery=NEW_START, old_fishery=hyper.old_start),
        "start_log_sd": LOG_SDS["initial_depletion"],
        "k_log_sd": LOG_SDS["K"],
    }
    text = HEADER
    for name, group in sorted(measured.groups.items()):
        terms = build_terms(hyper, measured, group, np.array([[0.0, 1], [1, 1], [1, 1]]))
        new_fishing, old_fishing = terms["fishing"][0]
        lines = {
            "stocks": sum(name in ("any", stock.group) for stock in stocks),
            **{
                n: format_table(median=terms[n][0], log_sd=terms[n][1]) for n in ("r", "process_sd")
            },
            "fishing.median": format_table(new_fishery=new_fishing, old_fishery=old_fishing),
            **(shared if name == "any" else {}),
        }
        text += f"\n[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in lines.items())
    return text


def load_posteriors(
    stocks: list[AssessedStock], cache: Path | None
) -> tuple[Posteriors, Posteriors]:
    """Return the posteriors with the biomass surveys declared, and without."""
    surveyed = [stock for stock in stocks if stock.biomass_surveys]
    if cache and cache.exists():
        draws = pickle.loads(cache.read_bytes())
    else:
        sample = partial(sample_stock, measure_priors(stocks), extra_sd_scale(stocks))
        with ProcessPoolExecutor() as pool:
            uses_survey = [False] * len(stocks) + [True] * len(surveyed)
            draws = list(pool.map(sample, stocks + surveyed, uses_survey))
        if cache:
            cache.write_bytes(pickle.dumps(draws))
    undeclared, replacements = draws[: len(stocks)], iter(draws[len(stocks) :])
    declared = [
        next(replacements) if s.biomass_surveys else d
        for s, d in zip(stocks, undeclared, strict=True)
    ]
    return Posteriors(stocks, declared), Posteriors(stocks, undeclared)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--cache", type=Path, help="a file in which to keep the draws")
    arguments, stocks = parser.parse_args(), load_assessed_stocks()
    declared, undeclared = load_posteriors(stocks, arguments.cache)
    print(text := format_toml(stocks, *declared.learn(np.ones(len(stocks), bool))))
    if arguments.write:
        path = Path(__file__).parents[1] / "src" / "lamna" / "_modelling" / LEARNED_FILE
        path.write_text(text, encoding="utf-8", newline="\n")

    folds = np.unique([stock.species for stock in stocks], return_inverse=True)[1] % FOLD_COUNT
    learned = [declared.learn(folds != fold) for fold in range(FOLD_COUNT)]
    for title, posteriors, uses_groups in [
        ("with species groups and biomass surveys", declared, True),
        ("with species groups", undeclared, True),
        ("with neither", undeclared, False),
    ]:
        weights = np.array([posteriors.compute_weights(*fold, uses_groups) for fold in learned])
        scores = posteriors.score(weights[folds, np.arange(len(stocks))])
        show(f"Species left out, {title}", summarise_scores(stocks, scores).to_dict("records"))


if __name__ == "__main__":
    main()
