"""A production model as arrays: its years, removals, parameters and observations."""

from functools import cached_property

import numpy as np
import pandas as pd

from lamna._core.arrays import Array
from lamna._core.errors import LamnaError, within
from lamna._core.priors import LogUniform, Prior, Uniform, check_prior_names, prior_for
from lamna._families.production.auxiliary import Quantity, windows
from lamna._families.production.checks import (
    check_catch_is_possible,
    check_priors,
    check_years,
)
from lamna._families.production.correlations import Copula
from lamna._families.production.dynamics import share_removed
from lamna._families.production.effort import EffortDrift
from lamna._families.production.observations import INDEX, JABBA_MISSING_SE, observation_table
from lamna._families.production.options import ProductionOptions, Removals, adjusted
from lamna._families.production.timing import after_catch_notes, at_times
from lamna._tables.checked import Catches, Observations
from lamna._tables.names import find_name

CORE = ["K", "r", "shape", "initial_depletion", "process_sd"]
# Places in `parameter_order`
K, R, SHAPE, START, PROCESS_SD, OF_REMOVALS, FIRST_EXTRA = range(7)
FORM_PARAMETER = {"effort": "q_effort", "estimated": "f_scale", "fitted-effort": "q_effort"}
# A jump in the catch is mostly a change in fishing, so it widens that year's step in log U.
_SHARE_OF_JUMP = 0.75


def used_indices(model: ProductionOptions) -> Observations | None:
    if model.use_indices is None or (model.indices is None and not model.use_indices):
        return model.indices
    known = model.indices.names if model.indices else []
    names = [find_name(name, known, "index") for name in model.use_indices]
    return model.indices.only(names) if model.indices and names else None


def _optional_names(model: ProductionOptions, observations: pd.DataFrame) -> list[str]:
    auxiliary = observations[observations["source"] != INDEX]
    return [
        *model.removals.parameters,
        *model.productivity.parameters,
        *["process_rho"] * model.process.autocorrelated,
        *filter(None, observations["creep"].unique()),
        *auxiliary["q"].unique(),
        *auxiliary["extra_sd"].unique(),
    ]


def _catch_sds(catch: Catches, removals: Removals) -> Array:
    if removals.log_sd != "cv":
        return np.full(len(catch.year), removals.log_sd)
    if removals.form not in ("lognormal", "under-reported", "estimated"):
        raise LamnaError(
            'removals: log_sd = "cv" needs the form "lognormal", "under-reported" or "estimated"'
        )
    if not catch.cv:
        raise LamnaError(
            'removals: log_sd = "cv" needs one column of catch, and a column named catch_cv '
            "with a value above zero in every year"
        )
    if max(catch.cv) > 3:
        raise LamnaError(f"the catch has a CV of {max(catch.cv):g}: write 0.2 for 20%")
    return np.asarray(np.sqrt(np.log1p(np.square(catch.cv))))


class Design:
    """`years` are those of the states: the catch's, and the next if an index sees into it.

    The `observations` that are `used` are the `fitted` indices and the `auxiliary` series.
    """

    def __init__(self, model: ProductionOptions) -> None:
        self.model = model
        self.years = np.array(model.catch.year)
        indices = used_indices(model)
        check_years(model, indices)
        self.observations = observation_table(model, indices)
        if (self.observations["year"] + self.observations["timing"] > self.years[-1]).any():
            self.years = np.append(self.years, self.years[-1] + 1)
        self._set_removals()

        self.used = self.observations[~self.observations["held_out"]]
        is_index = self.used["source"] == INDEX
        self.fitted = self.used[is_index].sort_values("q", kind="stable")
        self.auxiliary = self.used[~is_index]
        self.quantities = [Quantity(a.type, a.natural_mortality or 0) for a in model.auxiliary]
        self._check_fishing_is_seen()
        self.q_names = list(self.fitted["q"].unique())
        self.extra_names = list(self.fitted["extra_sd"].unique())
        self.form_parameter = FORM_PARAMETER.get(model.removals.form)
        self.optional_names = _optional_names(model, self.used)
        self._set_priors()
        self.notes = [*model.catch.notes]
        if indices:
            self.notes += [*indices.notes, *after_catch_notes(model, indices)]
        for table in model.auxiliary:
            self.notes += table.data.notes
            self.notes += [
                f"'{name}' has no SE for {year}, and takes JABBA's {JABBA_MISSING_SE}."
                for name, year in table.without_se
            ]

        self.has_process_sd = np.ones(len(self.years), dtype=bool)
        self.given_process_sd = np.zeros(len(self.years))
        if model.process.sd_before_indices and len(self.fitted):
            self.has_process_sd = self.years >= self.fitted["year"].min()
            self.given_process_sd[~self.has_process_sd] = model.process.sd_before_indices
        if not model.process.first_year_error:
            self.has_process_sd[0] = self.given_process_sd[0] = 0
        # Whether each year's process error follows that of the year before
        self.follows_last = self.has_process_sd & np.r_[False, self.has_process_sd[:-1]]
        is_random = self.has_process_sd & (self.prior("process_sd").support()[1] > 0)
        self.has_process_error = is_random | (self.given_process_sd > 0)
        check_catch_is_possible(model, self.direct_catches)

    def prior(self, name: str) -> Prior:
        """For the q of an effort series, which may have none, a flat one."""
        flat = Uniform if self.model.observation.catchability == "uniform" else LogUniform
        return prior_for(name, self.model.priors) or flat(lower=1e-30, upper=1e30)

    @property
    def parameter_names(self) -> list[str]:
        """Those that have priors: all but the catchabilities."""
        return list(filter(None, self.parameter_order))

    @property
    def parameter_order(self) -> list[str | None]:
        """With None in the place of a q_effort or f_scale that this form lacks."""
        return [*CORE, self.form_parameter, *self.extra_names, *self.optional_names]

    def process_sds(self, process_sd: Array) -> Array:
        """Each year's process sd, by year and draw."""
        return np.asarray(
            np.outer(self.has_process_sd, process_sd) + self.given_process_sd[:, None]
        )

    @cached_property
    def fishing_shares(self) -> Array:
        """Each year's share in the mean that the prior on fishing is of."""
        shares, prior = np.zeros(len(self.years)), self.model.fishing_prior
        if prior:
            fished = np.flatnonzero(self.direct_catches + self.effort)[-prior.years :]
            shares[fished] = 1 / len(fished)
        return shares

    @cached_property
    def u_walk(self) -> tuple[Array, Array]:
        """Into each year: the change in log catch, and the precision of that in log U.

        Both are zero where there is no walk, as into or out of a year with no catch."""
        change, precision = np.zeros((2, len(self.years)))
        if (prior := self.model.fishing_prior) and prior.yearly_sd:
            t = np.flatnonzero((self.catches[1:] > 0) & (self.catches[:-1] > 0)) + 1
            change[t] = np.log(self.catches[t] / self.catches[t - 1])
            precision[t] = 1 / (prior.yearly_sd**2 + (_SHARE_OF_JUMP * change[t]) ** 2)
        return change, precision

    def share_removed(
        self, catch_share: Array, q_effort: Array | float, years: int | slice = slice(None)
    ) -> tuple[Array, Array]:
        """The exploitation rate and its slope in log biomass, by year and draw."""
        is_by_effort = self.model.removals.form == "effort"
        mortality = np.multiply.outer(self.effort[years], q_effort) if is_by_effort else None
        return share_removed(catch_share, mortality, self.is_capped)

    def year_shares(self, table: pd.DataFrame) -> Array:
        """The weight of each year's log biomass in what each observation sees."""
        times = table["time"].to_numpy(dtype=int), table["timing"].to_numpy(dtype=float)
        return at_times(np.eye(len(self.years)), *times).T

    def windows(self, table: pd.DataFrame) -> Array:
        """Each year's share in what each auxiliary observation sees."""
        return windows(table["time"].to_numpy(int), table["lag"].to_numpy(int), len(self.years))

    def _check_fishing_is_seen(self) -> None:
        for number, quantity in enumerate(self.quantities):
            if quantity.type in ("effort", "f", "ffmsy"):
                own = self.observations[self.observations["source"] == number]
                is_idle = self.windows(own) @ (self.direct_catches + self.effort) == 0
                for name, year in own.loc[is_idle, ["series", "year"]].to_numpy():
                    raise LamnaError(
                        f"'{name}' shows fishing in {year}, but no catch in the years that it "
                        f"sees. Add the catch, or remove that year: --exclude auxiliary:year={year}"
                    )

    def _set_priors(self) -> None:
        """A peel, or a choice of indices, may leave out parameters that have priors."""
        model, every = self.model, self.observations
        own = [*self.parameter_names, *every["extra_sd"], *_optional_names(model, every)]
        known = model.indices.names if model.indices and model.use_indices is not None else []
        unused = [f"{stem}[{name}]" for stem in ("q", "extra_sd", "creep") for name in known]
        breaks = (model.observation.q_breaks or {}).items() if known else ()
        unused += [f"q[{name} from {year}]" for name, years in breaks for year in years]
        check_prior_names(model.priors, [*own, *every["q"], *unused])
        check_priors(model, self.used, self.catches)
        with within("correlations"):
            priors = {name: p for name in [*own, *unused] if (p := prior_for(name, model.priors))}
            priors = {name: p for name, p in priors.items() if not name.startswith("q[")}
            self.copula = Copula.of(priors, model.correlations).among(self.parameter_names)

    def _set_removals(self) -> None:
        catch, removals = self.model.catch, self.model.removals
        self.catches = adjusted(catch.catch, removals)
        self.direct_catches, self.effort = self.catches, np.zeros(len(catch.year))
        takes_catch = removals.takes_catch
        self.floor = self.model.process.floor if takes_catch else 0.0
        self.is_capped = takes_catch and not self.floor and removals.cap
        self.stock_exceeds_catch = takes_catch and not self.floor and not self.is_capped
        if removals.form == "effort":
            if not (catch.effort and catch.other_catch and any(catch.effort)):
                raise LamnaError(
                    "effort-driven removals need an effort in every year of the catch table"
                )
            self.direct_catches = adjusted(catch.other_catch, removals)
            self.effort = np.array(catch.effort) / max(catch.effort)
        self.catch_sds = np.resize(_catch_sds(catch, removals), len(self.years))
        self.drift = None
        if removals.form == "fitted-effort":
            self.drift = EffortDrift.of(catch, removals, len(self.years) - 1)
        if removals.fits_catch and not self.catches.all():
            raise LamnaError(
                f"the catch of {catch.year[self.catches.argmin()]} is zero, and estimated removals "
                'fit the log of catch: use the form "lognormal"'
            )
        # Nothing depends on what is taken after the last state.
        self.catches, self.direct_catches, self.effort = (
            np.pad(each, (0, len(self.years) - len(each)))
            for each in (self.catches, self.direct_catches, self.effort)
        )


def design_of(model: ProductionOptions) -> Design:
    """It takes a while to make, so the model keeps it. A changed copy of the model does not."""
    design = vars(model).get("_design")
    if design is None or design.model is not model:
        design = vars(model)["_design"] = Design(model)
    return design
