"""The priors of each method, and where the optimiser starts. docs/continuous.md says why."""

import math

import numpy as np

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, suggestion, within
from lamna._core.labels import stem_of
from lamna._core.priors import Fixed, LogNormal, Prior, check_prior_names, prior_for
from lamna._engines.record import Method
from lamna._families.continuous.design import SDB, SDC, SDF, SHAPE, Design, K, M
from lamna._families.continuous.learned import (
    FishingTerm,
    build_learned_priors,
    compute_yearly_catches,
)
from lamna._families.continuous.options import StatePrior
from lamna._families.continuous.points import log_d_msy, log_r, reference_points
from lamna._modelling.stated_priors import COMBINED, LEARNED, STATED, combine_priors


def _normal(mean: float, sd: float) -> LogNormal:
    return LogNormal(log_mean=mean, log_sd=sd)


SPICT_PRIORS = {"shape": _normal(math.log(2), 2), "alpha": _normal(0, 2), "beta": _normal(0, 2)}
_STABILISING = {
    "shape": _normal(0.6931472, 10),
    "alpha": _normal(0, 10),
    "beta": _normal(0, 10),
    "initial_depletion": _normal(-0.2234, 10),
    "initial_f": _normal(-0.2234, 10),
    "sde": _normal(-0.9162907, 10),
}
_SAMPLING = {
    name: LogNormal(median=median, log_sd=log_sd)
    for name, (median, log_sd) in {
        "r": (0.3, 0.8),
        "shape": (2, 0.5),
        "initial_depletion": (0.8, 0.5),
        "initial_f": (0.2, 3),
        "sdb": (0.1, 0.5),
        "sdf": (0.2, 0.7),
        "sdc": (0.1, 0.5),
        "sde": (0.15, 0.7),
        "sdi": (0.2, 0.7),
        "season": (1, 1),
        "robust_odds": (19, 1),
        "robust_excess": (14, 0.5),
    }.items()
}
# A prior that the user gives on the first makes the sampling default on the second needless.
_SUPERSEDED = {"m": "r", "alpha": "sdi", "beta": "sdc"}
_STARTS = {"shape": 2.0, "season": 1.0, "robust_odds": 19.0, "robust_excess": 14.0}
_OF_START = {"initial_depletion": "depletion", "initial_f": "fishing_mortality"}


class Priors:
    """`named` has each prior in force, and `free` the places of the parameters to estimate.

    Those of parameters are normal on `rows` times the logs of the parameters and r. Those of states
    are on the state at each of `points`, less any level to which its `quantities` is relative.
    """

    def __init__(self, design: Design, method: Method) -> None:
        self.design, self.method, model = design, method, design.model
        alphas = [name.replace("sdi", "alpha") for name in design.sdi_names]
        names = [*design.names, "r", *alphas, "beta", *_OF_START]
        self._check_names(names)
        self.fishing, catches = None, compute_yearly_catches(model.catch)
        learned = build_learned_priors(design) if method == "nuts" else {}
        if method == "nuts" and model.is_learned:
            fishing = model.hyperparameters.build_fishing_prior(catches)
            self.fishing = FishingTerm(design, fishing) if fishing else None
        defaults = self._build_defaults(learned, catches)
        self.named: dict[str, Prior] = {}
        self.origins: dict[str, str] = {}
        for name in names:
            stem = stem_of(name)
            stated = model.priors.get(
                name, model.priors.get(stem, SPICT_PRIORS.get(stem) if method == "mle" else None)
            )
            if isinstance(stated, Fixed) and name not in design.names:
                raise LamnaError(
                    f"priors: {name} follows from others, and cannot be fixed: narrow its prior"
                )
            default = defaults.get(name, defaults.get(stem))
            if prior := stated or default:
                self.named[name] = prior
            if default and prior_for(name, learned):
                self.origins[name] = LEARNED
                if stated:
                    self.named[name] = combine_priors(name, stated, default, is_confirmed=True)
            if stated and {name, stem} & set(model.priors):
                self.origins[name] = STATED if self.named[name] is stated else COMBINED
        fixed = {n: p.typical() for n, p in self.named.items() if isinstance(p, Fixed)}
        self.start = start_values(design, fixed)
        self.free = design.places([n for n in design.names if n not in (*fixed, *design.idle)])
        if not len(self.free):
            raise LamnaError("every parameter is fixed, so there is nothing to fit")
        shape = fixed.get("shape", model.start.get("shape", 2))
        if model.log_shape_prior and shape <= 1:
            raise LamnaError("a gamma prior on the log of the shape needs a shape above 1")
        self.is_stochastic = model.reference_points == "stochastic" and shape >= 1
        self._set_rows(fixed)
        self._set_states()

    def _check_names(self, names: list[str]) -> None:
        """A peel, or a choice of indices, may leave out parameters that have priors."""
        model = self.design.model
        indices = model.indices.names if model.indices else []
        others = [f"{stem}[{name}]" for stem in ("q", "sdi", "alpha") for name in indices]
        others += ["qf"] * bool(model.effort) + ["robust_odds", "robust_excess"] * bool(
            model.robust
        )
        check_prior_names(model.priors, [*names, *others])
        known = {*self.design.names, *others, "r", "initial_depletion"}
        known = {name for name in known | {stem_of(n) for n in known} if "alpha" not in name}
        for name in set(model.start) - known:
            raise LamnaError(
                f"start: there is no parameter '{name}'. {suggestion(name, sorted(known))}"
            )

    def _build_defaults(
        self, learned: dict[str, LogNormal], catches: Array
    ) -> dict[str, LogNormal]:
        model = self.design.model
        if self.method == "mle":
            has_f = any(each.quantity == "fishing_mortality" for each in model.state_priors)
            kept = {n: p for n, p in _STABILISING.items() if not (has_f and n == "initial_f")}
            return kept if model.stabilise else {}
        defaults = _SAMPLING | {"K": LogNormal(median=8 * catches.max(), log_sd=1)} | learned
        if model.log_shape_prior:
            del defaults["shape"]
        gone = [_SUPERSEDED.get(name) for name, prior in model.priors.items() if prior]
        if model.is_learned and "r" in gone:  # K's prior is so wide that m's sets only the size.
            gone.remove("r")
        return {n: p for n, p in defaults.items() if n not in (*gone, *self.design.idle)}

    def _set_rows(self, fixed: dict[str, float]) -> None:
        """SPiCT's default on a parameter counts even when that is fixed."""
        names, rows = [*self.design.names, "r"], []
        unit = np.eye(len(names))
        priors = {n: p for n, p in self.named.items() if n not in _OF_START}
        priors = {n: p for n, p in priors.items() if n not in fixed}
        if "shape" in fixed and self.method == "mle":
            priors["shape"] = SPICT_PRIORS["shape"]
        for name in priors:
            if name.startswith("alpha"):
                rows.append(unit[names.index(name.replace("alpha", "sdi", 1))] - unit[SDB])
            else:
                rows.append(unit[SDC] - unit[SDF] if name == "beta" else unit[names.index(name)])
        normals = [prior.stan_code()[1:] for prior in priors.values()]
        if self.fishing:
            (q, mean), fishing = self.fishing.approximate_by_catchability(), self.fishing.prior
            rows.append(unit[names.index(q)] - fishing.is_relative * (unit[-1] - unit[SHAPE]))
            normals.append((mean, 1.2 * fishing.log_scale))
        self.rows = np.reshape(rows, (-1, len(names)))
        self.mean, self.sd = np.reshape(normals, (-1, 2)).T

    def _set_states(self) -> None:
        design, named = self.design, self.named
        found = [(0, quantity, named[n]) for n, quantity in _OF_START.items() if n in named]
        with within("state_priors"):
            found += [
                (self._point(each), each.quantity, each.prior) for each in design.model.state_priors
            ]
        self.points = np.array([point for point, _, _ in found], dtype=int)
        self.quantities = [quantity for _, quantity, _ in found]
        self.is_of_f = np.array([quantity.startswith("f") for quantity in self.quantities], bool)
        self.state_mean, self.state_sd = np.reshape(
            [p.stan_code()[1:] for *_, p in found], (-1, 2)
        ).T

    def _point(self, given: StatePrior) -> int:
        design = self.design
        if not design.first_time - 1e-6 <= given.time <= design.data_end + 1e-6:
            raise LamnaError(
                f"{given.time:g} is outside the data, {design.first_time:g} to {design.data_end:g}"
            )
        return int(design.nearest(given.time))

    def state_centres(self, theta: Array) -> Array:
        """Where each prior on a state puts that log biomass or log F."""
        levels = {"depletion": theta[K]}
        if any("msy" in quantity for quantity in self.quantities):
            points = reference_points(theta, self.is_stochastic)
            levels |= {"b_over_bmsy": points[0], "f_over_fmsy": points[1]}
        found = [levels.get(quantity, 0 * theta[K]) for quantity in self.quantities]
        return np.asarray(np.reshape(found, (-1, theta.shape[1])) + self.state_mean[:, None])

    def scores(self, theta: Array) -> Array:
        values = self.rows @ np.vstack([theta, log_r(theta)])
        return np.asarray((values - self.mean[:, None]) / self.sd[:, None])

    def log_shape_penalty(self, theta: Array) -> Array | float:
        """The negative log density of any gamma prior on the log of the shape."""
        if not (prior := self.design.model.log_shape_prior):
            return 0.0
        constant = math.lgamma(prior.shape) - prior.shape * math.log(prior.rate)
        return np.asarray(
            constant + prior.rate * theta[SHAPE] - (prior.shape - 1) * np.log(theta[SHAPE])
        )

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Of the parameters, which given the shape are normal. One with no prior stays put."""
        theta, rest = np.tile(self.start[:, None], count), self.free[self.free != SHAPE]
        if SHAPE in self.free and (gamma := self.design.model.log_shape_prior):
            theta[SHAPE] = gamma.draw(count, rng)
        elif SHAPE in self.free:
            theta[SHAPE] = np.log(self.named["shape"].draw(count, rng))
        of_r = np.eye(len(theta))[M] - np.eye(len(theta))[K]
        slopes = (self.rows[:, :-1] + np.outer(self.rows[:, -1], of_r))[:, rest] / self.sd[:, None]
        scores = rng.standard_normal((len(self.sd), count)) - self.scores(theta)
        theta[rest] += np.linalg.pinv(slopes) @ scores
        return theta


def start_values(design: Design, fixed: dict[str, float]) -> Array:
    """SPiCT's, as logs. A peel has those of the full data."""
    model, table = design.model, design.observations
    given = {name: Fixed(value=value) for name, value in (model.start | fixed).items()}
    largest = table.groupby("series")["observed"].max()
    k = given["K"].value if "K" in given else 4 * largest["catch"]
    values = {"m": _regression_msy(design), "K": k}
    indices = table.loc[table["kind"] == "index", "series"]
    values |= {"q": largest[indices.iloc[0]] / k} if len(indices) else {}
    theta = np.zeros((len(design.names), 1))
    for i, name in enumerate(design.names):
        stem, own = stem_of(name), prior_for(name, given)
        theta[i] = math.log(own.typical() if own else (_STARTS | values).get(stem, 0.2))
    if "r" in given and "m" not in given:
        theta[M] = math.log(given["r"].value) + theta[K] + log_d_msy(theta) - theta[SHAPE]
    if "qf" in design.names and "qf" not in given:
        theta[design.names.index("qf")] = log_r(theta) - math.log(largest["effort"])
    return theta[:, 0]


def _regression_msy(design: Design) -> float:
    """The top of the yield curve that a line through the first index against effort implies."""
    table = design.observations.assign(key=np.round(design.observations["time"]))
    catch, indices = table[table["kind"] == "catch"], table[table["kind"] == "index"]
    mean = float(catch["observed"].mean())
    if indices.empty or design.season_basis.size:
        return mean
    pairs = indices[indices["series"] == indices["series"].iloc[0]].merge(catch, on="key")
    index, effort = pairs["observed_x"], pairs["observed_y"] / pairs["observed_x"]
    if min(index.nunique(), effort.nunique()) < 3:
        return mean
    slope, intercept = np.polyfit(effort / effort.mean(), index, 1)
    is_sound = slope < 0 and np.corrcoef(effort, index)[0, 1] ** 2 >= 0.3
    return float(-(intercept**2) * effort.mean() / (4 * slope)) if is_sound else mean
