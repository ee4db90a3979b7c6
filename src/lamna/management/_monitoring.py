"""Which indices go on, and how each one follows a true stock."""

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, within
from lamna._core.priors import prior_for
from lamna._core.seeds import derived_seed
from lamna._core.spec import Spec
from lamna._families.production.fit import ProductionFit
from lamna._families.production.model import ProductionModel
from lamna._families.production.options import ProductionOptions
from lamna._families.production.timing import at_times, timed
from lamna._tables.checked import Observations
from lamna._tables.names import find_name
from lamna.management._options import Cycle

# An index with no value in this many of the last years has ended.
_LAPSE = 5
_LAST_GAPS = 5


class IndexDesign(Spec):
    """An index that goes on `every` few years after its `last_year`, when it had this `log_q`.

    `se` is what is reported with each value, and `log_sd` the whole of its true error.
    """

    name: str
    last_year: int
    every: int
    timing: float
    se: float
    log_q: float = 0.0
    log_creep: float = 0.0
    log_sd: float = 0.0
    is_unbiased: bool = False

    def is_due(self, year: int) -> bool:
        return year > self.last_year and not (year - self.last_year) % self.every

    def value(self, year: int, sizes: tuple[float, float], noise: float) -> float:
        """From the stock at the start of the year and at its end."""
        log_size = np.log(sizes) @ [1 - self.timing, self.timing]
        error = self.log_sd * noise - self.is_unbiased * self.log_sd**2 / 2
        return float(
            np.exp(self.log_q + self.log_creep * (year - self.last_year) + log_size + error)
        )


def schedule(model: ProductionModel, cycle: Cycle) -> list[IndexDesign]:
    """By default, each index that has not lapsed keeps to its usual interval and its mean SE."""
    known = model.indices.names if model.indices else []
    with within("index_every"):
        stated = {find_name(n, known, "index"): v for n, v in (cycle.index_every or {}).items()}
    designs = []
    for name, own in _series(model).items():
        years = own["year"].to_numpy()
        gaps = np.diff(years)[-_LAST_GAPS:]
        usual = int(np.ceil(np.median(gaps))) if len(gaps) else 1
        is_live = years[-1] > model.catch.year[-1] - max(_LAPSE, usual + 1)
        if every := stated.get(name, usual * bool(is_live)):
            timing, se = own["timing"].iloc[-_LAST_GAPS:].median(), own["error"].mean()
            designs.append(
                IndexDesign(name=name, last_year=int(years[-1]), every=every, timing=timing, se=se)
            )
    return designs


def _series(model: ProductionOptions) -> dict[str, pd.DataFrame]:
    if not model.indices:
        return {}
    return {str(name): own for name, own in timed(model, model.indices).groupby("name", sort=False)}


def design_draws(
    fit: ProductionFit, model: ProductionModel, names: list[str]
) -> tuple[dict[str, dict[str, Array]], list[str]]:
    """For each of the model's indices, the `IndexDesign` fields that each draw of the fit gives it.

    Those that the fit did not use are listed. Their q and sd come from each draw's residuals.
    """
    stock, fitted, theirs = fit.posterior, fit.index_errors(), _series(fit.model)
    last, after = stock.draws["depletion"][:, -1], stock.draws["next_depletion"]
    depletion = np.c_[stock.draws["depletion"], np.where(np.isnan(after), last, after)]
    log_biomass = np.log(stock.draws["K"][:, None] * depletion)
    stated = (model.observation.q_breaks or {}).items()
    breaks = {
        find_name(name, _series(model), "index"): max(years, default=0) for name, years in stated
    }
    found, unused = {}, []
    for name, own in _series(model).items():
        if name not in names:
            continue
        data = ["year", "value", "error"]
        if name in fitted and np.array_equal(own[data], theirs[name][data]):
            found[name] = fitted[name]
            continue
        own = own[own["year"] >= breaks.get(name, 0)]
        seen = at_times(log_biomass, own["time"].to_numpy(), own["timing"].to_numpy())
        misses = np.log(own["value"].to_numpy()) - seen
        scatter = misses.std(axis=1, ddof=int(len(own) > 1))
        least = np.hypot(own["error"].mean(), model.observation.floor)
        found[name] = {"log_q": misses.mean(axis=1), "log_sd": np.maximum(scatter, least)}
        unused.append(name)
    return found, unused


def simulated_past(
    model: ProductionModel,
    sizes: Array,
    designs: list[IndexDesign],
    index_sd: float | None,
    seed: int,
) -> tuple[Observations | None, list[IndexDesign]]:
    """The model's indices as a stock of these sizes would have given them, and their designs."""
    if not model.indices:
        return None, []
    if index_sd is None and not model.indices.has_errors:
        raise LamnaError("the indices have no SEs, so an operating model needs index_sd")
    values, log_q = pd.Series(0.0, model.indices.frame().index), {}
    for name, own in _series(model).items():
        seen = at_times(np.log(sizes), own["time"].to_numpy(), own["timing"].to_numpy())
        prior = prior_for(f"q[{name}]", model.priors)
        log_q[name] = np.log(prior.typical()) if prior else (np.log(own["value"]) - seen).mean()
        noise = np.random.default_rng(derived_seed(seed, "past", name)).standard_normal(len(own))
        log_sd = own["error"].to_numpy() if index_sd is None else index_sd
        values[own.index] = np.exp(log_q[name] + seen + log_sd * noise)
    own_designs = [each.replace(log_q=log_q[each.name], log_sd=each.se) for each in designs]
    return model.indices.replace(value=values.tolist()), own_designs
