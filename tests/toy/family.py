"""A whole model family: a stock that falls steadily from unfished, seen by one index."""

from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from lamna._core.priors import AnyPrior, HalfNormal
from lamna._core.resources import with_includes
from lamna._engines.parameters import Parameters
from lamna._engines.sampling import sample
from lamna._engines.stan_model import StanModel
from lamna._modelling.fit import Fit, data_tree, flat
from lamna._modelling.fitting import Fittable
from lamna._modelling.model import Model
from lamna._modelling.posterior import Posterior
from lamna._sections.registry import register
from lamna._sections.section import Family
from lamna._tables.checked import Observations
from lamna._tables.observations import read_indices
from lamna._tables.sheet_choice import INDICES


class ToyFit(Fit):
    @cached_property
    def posterior(self):
        decline, years = flat(self.tree["posterior/decline"]), self.model.years
        size = 2 * np.exp(-np.outer(decline, years - years[0]))
        # In equilibrium under Schaefer's curve, the two ratios sum to two.
        return Posterior(years, {"decline": decline, "b_over_bmsy": size, "f_over_fmsy": 2 - size})

    def fitted_draws(self, decline=None):
        decline = self.posterior.draws["decline"] if decline is None else decline
        start = flat(self.tree["posterior/log_start"])[: len(decline), None]
        return np.exp(start - np.outer(decline, self.model.table()["time"]))

    def predictions(self):
        return self.model.table().assign(predicted=np.median(self.fitted_draws(), axis=0))

    def replicates(self, count, seed, decline=None):
        rng = np.random.default_rng(seed)
        fitted = rng.choice(self.fitted_draws(decline), count)
        return rng.lognormal(np.log(fitted), self.model.indices.error)

    def prior_replicates(self, count, seed):
        return self.replicates(
            count, seed, self.model.decline.draw(80, np.random.default_rng(seed))
        )

    def parameter_draws(self):
        return {"decline": (self.model.decline, self.posterior.draws["decline"])}

    def log_likelihood(self):
        table = self.model.table()
        observed, se, kept = *table[["observed", "error"]].to_numpy().T, ~table["held_out"]
        z = np.log(observed / self.fitted_draws()) / se
        density = -(z**2) / 2 - np.log(observed * se * np.sqrt(2 * np.pi))
        return table.loc[kept, ["series", "year", "observed"]], density[:, kept]


class ToyModel(Model, Fittable[ToyFit]):
    family, headline, key_quantities = "toy", "b_over_bmsy", ("decline",)
    ratios = ("b_over_bmsy", "f_over_fmsy")

    indices: Observations
    decline: AnyPrior = HalfNormal(scale=0.1)

    def __init__(self, indices, **options):
        is_read = isinstance(indices, Observations | dict)
        super().__init__(indices=indices if is_read else read_indices(indices), **options)

    def program(self, settings=None):
        return with_includes(Path(__file__).with_suffix(".stan").read_text(encoding="utf-8"))

    @property
    def years(self):
        return np.arange(min(self.indices.year), max(self.indices.year) + 1)

    def table(self):
        table = self.indices.frame().rename(columns={"name": "series", "value": "observed"})
        held_out = table["year"] > (self.last_data_year or np.inf)
        return table.assign(time=table["year"] - self.years[0], held_out=held_out)

    def inputs(self):
        return {"Index": self.indices.frame()}

    def cutoffs(self, by):
        return self.years.tolist()

    def stan_model(self):
        time, observed, se = (
            self.table().query("not held_out")[["time", "observed", "error"]].T.values
        )
        data = {"n_obs": len(time), "time": time, "log_index": np.log(observed), "se": se}
        parameters = Parameters(self.program(), {"decline": self.decline})
        return StanModel(
            self.program(),
            parameters,
            data,
            start=lambda rng: parameters.start({}, rng) | {"log_start": np.log(observed[0])},
            outputs=["log_start"],
            watch=lambda run: np.dstack([run["decline"], run["log_start"]]),
        )

    def record(self, settings):
        return sample(self.stan_model(), settings)

    def fit_from(self, record, settings):
        draws = {
            name: (("chain", "draw"), record.arrays[name]) for name in ("decline", "log_start")
        }
        return ToyFit(data_tree(record, {"posterior": xr.Dataset(draws)}), settings, self)


class ToySection(Family):
    kind, keys, stored = ToyModel, ("toy",), (ToyModel, ToyFit)

    @classmethod
    def options(cls, entry, file):
        return file.with_tables(entry, indices=INDICES)

    def sentences(self):
        yield f"The stock falls by {self.with_interval(self.part.summary(), 'decline')} a year."


register(ToySection)
