"""A continuous-time model as arrays: its grid of times, its observations and its parameters."""

import math

import numpy as np
import pandas as pd

from lamna._core import limits
from lamna._core.arrays import Array, Ints
from lamna._core.errors import LamnaError, listed, within
from lamna._families.continuous.options import ContinuousOptions
from lamna._tables.names import find_name, name_key

# Places among the parameters
M, K, SHAPE, SDB, SDF, SDC, SDE = range(7)
KINDS = ("catch", "effort", "index")
_TINY = 1e-6  # in years
_LONGEST_INTERVAL, _MOST_POINTS = 5, 10_000
_LONGEST_SILENCE = 10  # in years


class Design:
    """The grid runs from the first observation, less any spin-up, to the end of management.

    `observations` has the catches, then any effort, then the indices. Each sees `count` points
    from `first`. Its columns sd and q are places in `names`; a catch's q is unused.
    """

    def __init__(self, model: ContinuousOptions) -> None:
        self.model, self.step = model, model.step
        table = self._table()
        self.data_start, self.data_end = table["time"].min(), table["end"].max()
        self.first_time = self.data_start - model.spin_up
        is_index = table["kind"] == "index"
        self.final_time = float((table["end"] - self.step * ~is_index).max())
        self.last_whole_year = math.floor(self.data_end + _TINY) - 1
        self.last_catch_end = float(table.loc[table["kind"] == "catch", "end"].max())
        self._set_management()
        self._set_grid()
        table["first"] = np.where(is_index, self.nearest(table["time"]), self.after(table["time"]))
        table["count"] = np.where(is_index, 1, self.after(table["end"]) - table["first"])
        self._check(table)
        table["held_out"] = self._held_out(table)
        self.observations = table
        self._set_seasons()
        self._set_parameters()

    @property
    def used(self) -> pd.DataFrame:
        return self.observations[~self.observations["held_out"]]

    def after(self, time: Array | pd.Series[float] | float) -> Ints:
        """The first point that is not before a time."""
        return np.asarray(np.ceil((np.asarray(time) - self.first_time - _TINY) / self.step), int)

    def nearest(self, time: Array | pd.Series[float] | float) -> Ints:
        """On a tie, the earlier."""
        return self.after(np.asarray(time) - self.step / 2)

    def _table(self) -> pd.DataFrame:
        model = self.model
        given = zip(KINDS, (model.catch, model.effort, model.indices), strict=True)
        table = pd.concat([each.frame().assign(kind=kind) for kind, each in given if each])
        known = model.indices.names if model.indices else []
        for name in (name for name in known if name_key(name) in ("catch", "effort")):
            raise LamnaError(f"an index cannot be named '{name}'")
        with within("use_indices"):
            names = known if model.use_indices is None else model.use_indices
            names = [find_name(name, known, "index") for name in names]
        with within("biomass_surveys"):
            self.biomass_surveys = [find_name(n, known, "index") for n in model.biomass_surveys]
        with within("robust"):
            robust = [find_name(name, table["name"].unique(), "series") for name in model.robust]
        table = table[(table["kind"] != "index") | table["name"].isin(names)]
        if (table["kind"] == "catch").all():
            raise LamnaError("catch alone says nothing of status: give an index or effort")
        if not table["time"].between(limits.FIRST_YEAR, limits.LAST_YEAR).all():
            raise LamnaError(f"times are years from {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
        return (
            table.rename(columns={"name": "series", "value": "observed"})
            .assign(
                year=np.floor(table["time"] + _TINY).astype(int),
                end=table["time"] + table["duration"],
                is_robust=table["name"].isin(robust),
            )
            .reset_index(drop=True)
        )

    def _set_management(self) -> None:
        given = self.model.management
        start = given.start or math.ceil(self.data_end - _TINY)
        self.management = start, end = start, given.end or start + 1
        self.evaluation = given.evaluation or end
        if start < self.data_end - _TINY:
            raise LamnaError(
                f"management starts in {start:g}, before the data end in {self.data_end:g}"
            )
        if end < start + self.step or self.evaluation < start:
            raise LamnaError("management must end, and be evaluated, after it starts")
        if max(end, self.evaluation) > self.data_end + 50:
            raise LamnaError("management is more than 50 years after the data")
        if given.intermediate_catch and start < self.last_catch_end + self.step - _TINY:
            raise LamnaError(
                f"an intermediate catch needs a gap between the last catch, which ends in "
                f"{self.last_catch_end:g}, and the start of management: set a later start"
            )

    def _set_grid(self) -> None:
        n_points = int(self.after(max(self.management[1], self.evaluation))) + 1
        limits.check_size(n_points, _MOST_POINTS, "time steps")
        self.time = self.first_time + self.step * np.arange(n_points)
        self.years = np.arange(
            math.ceil(self.data_start - _TINY), math.floor(self.time[-1] + _TINY) + 1
        )
        self.final = int((self.final_time - self.first_time + _TINY) // self.step)
        self.last = int(self.after(self.data_end))  # the first point that the data do not pass

    def _check(self, table: pd.DataFrame) -> None:
        for name, own in table.groupby("series", sort=False):
            is_index, starts = own["kind"].iloc[0] == "index", own["time"].to_numpy()
            faults = {
                f"covers no step of {self.step:g} years": own["count"] < 1,
                f"covers more than {_LONGEST_INTERVAL} years": own["duration"] > _LONGEST_INTERVAL,
                "overlaps the next": (own["end"] > np.r_[starts[1:], np.inf] + 0.01)
                & (not is_index),
            }
            for fault, rows in faults.items():
                if rows.any():
                    raise LamnaError(f"the {name} of {starts[rows.argmax()]:.7g} {fault}")
        if (table["kind"] == "catch").sum() < 5:
            raise LamnaError("a continuous model needs at least five catches")

    def check_data(self) -> None:
        """Refuse what could be fitted, but is surely a mistake. A stored fit is not checked."""
        table, catch = self.observations, self.model.catch
        indices = table.loc[table["kind"] == "index", "series"]
        limits.check_size(indices.nunique(), limits.INDICES, "indices")
        first, last = table["year"].min(), table["year"].max()
        limits.check_size(last - first + 1, limits.YEARS, f"years ({first}-{last})")
        end, times = catch.unknown_until or self.last_catch_end, table["time"].sort_values()
        is_alone = (times.diff(-1) < -_LONGEST_SILENCE) & (times < catch.time[0])
        off_grid = (table["count"] * self.step - table["duration"]).abs() > 0.15 * table["duration"]
        faults = {
            f"is more than a year after the catch, which ends in {end:.7g}. If that is no slip, "
            "add the missing catches, even as empty cells": table["time"] > end + 1 + _TINY,
            f"is over {_LONGEST_SILENCE} years before any other data": is_alone.sort_index(),
            f"is not a whole number of steps of {self.step:g} years: set a step that divides "
            "it": off_grid & (table["kind"] != "index"),
        }
        for fault, rows in faults.items():
            for name, time in table.loc[rows, ["series", "time"]].to_numpy():
                raise LamnaError(f"the {name} of {time:.7g} {fault}")

    def _held_out(self, table: pd.DataFrame) -> pd.Series[bool]:
        """A peel moves the time of final status back by whole years."""
        is_index, year = table["kind"] == "index", self.model.last_data_year
        last = self.final_time - (self.last_whole_year - year) if year else np.inf
        held_out = table["end"] - self.step * ~is_index > last + _TINY
        held_out |= is_index & (table["year"] > (self.model.last_index_year or np.inf))
        kinds = table.loc[~held_out, "kind"]
        if (kinds == "catch").sum() < 3 or (kinds != "catch").sum() < 2:
            raise LamnaError("too few catches, or values of an index or effort, are left to fit")
        return held_out

    def _set_seasons(self) -> None:
        """By point, three cyclic quadratic B-splines; the fourth's coefficient is zero."""
        short = sum(each for each in self.model.catch.duration if each <= 0.25 + _TINY)
        is_seasonal = short > 1 - _TINY if self.model.seasons is None else self.model.seasons
        u = 4 * ((self.time[:, None] - np.arange(1, 1 + 3 * is_seasonal) / 4 + 0.5) % 1)
        pieces = [u**2 / 2, 0.75 - (u - 1.5) ** 2, (3 - u) ** 2 / 2]
        self.season_basis = np.select([u < 1, u < 2, u < 3], pieces) if is_seasonal else u

    def _set_parameters(self) -> None:
        """As in SPiCT, there is an `idle` sde without effort, and an sdi without an index."""
        table, used = self.observations, self.used
        indices = list(used.loc[used["kind"] == "index", "series"].unique())
        has_effort = bool((used["kind"] == "effort").any())
        self.sdi_names = [f"sdi[{name}]" for name in indices] or ["sdi"]
        self.q_names = [f"q[{name}]" for name in indices] + ["qf"] * has_effort
        seasons = [f"season[{j + 1}]" for j in range(self.season_basis.shape[1])]
        robust = ["robust_odds", "robust_excess"] * bool(used["is_robust"].any())
        core = ["m", "K", "shape", "sdb", "sdf", "sdc", "sde"]
        self.names = [*core, *self.sdi_names, *self.q_names, *seasons, *robust]
        self.idle = ["sde"] * (not has_effort) + ["sdi"] * (not indices)
        self.at_seasons, self.at_robust = self.places(seasons), self.places(robust)
        place = {name: i for i, name in enumerate(self.names)}
        own = {"catch": ("sdc", "m"), "effort": ("sde", "qf")}
        pairs = [own.get(name, (f"sdi[{name}]", f"q[{name}]")) for name in table["series"]]
        table["is_predicted"] = [q in place for _, q in pairs]  # A peel may lose a whole series.
        table[["sd", "q"]] = [[place.get(name, SDC) for name in pair] for pair in pairs]
        table["q_power"] = table["kind"].map({"catch": 0.0, "effort": -1.0, "index": 1.0})

    def places(self, names: list[str]) -> Ints:
        return np.array([self.names.index(name) for name in names], dtype=int)

    def season(self, theta: Array) -> Array:
        """The log of the seasonal factor on F, by point and draw."""
        return np.asarray(self.season_basis @ theta[self.at_seasons])

    @property
    def notes(self) -> list[str]:
        model, catch = self.model, self.model.catch
        notes = [
            note for each in (catch, model.indices, model.effort) if each for note in each.notes
        ]
        ends = np.add(catch.time, catch.duration)[:-1]
        gaps = [
            f"{a:.7g} to {b:.7g}" for a, b in zip(ends, catch.time[1:], strict=True) if b > a + 0.01
        ]
        if catch.time[0] > self.data_start + 1 - _TINY:
            gaps.insert(0, f"{self.data_start:.7g} to {catch.time[0]:.7g}")
        if gaps:
            notes.append(
                f"There is no catch from {listed(gaps)}. It is estimated, with fishing going on as "
                "around it. If there was no fishing, enter a catch of 0."
            )
        return notes
