"""A fitted ensemble."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from lamna._core.arrays import INTERVAL_COLUMNS, interval_levels
from lamna._core.errors import listed
from lamna._core.frames import PARTIAL, as_text, flagged, series_table
from lamna._engines.record import Settings
from lamna._modelling.fit import Fit, crash_facts, diagnostics
from lamna._modelling.model import Model
from lamna._modelling.posterior import Posterior
from lamna._modelling.summaries import Summaries
from lamna._modelling.variants import BASE, EnsembleOptions, merged_notes

# Those of models.csv that a single fit's own table lacks
_LATER_COLUMNS = ("share", "mohns_rho", "mase", "rmse", "rmse_log")


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleFit(Summaries):
    """`fits` holds each model's fit by its number, and `crashes` the reason for any that has none.

    The pooled tables weight the converged models, and say how much of the weight they lack. If
    there is none, they pool the failed ones and say so. `hindcast_mase` has the scores of an
    ensemble that is weighted by them, for the models that have one.

    Examples:
        >>> ensemble_fit.models()
    """

    model: EnsembleOptions
    settings: Settings
    fits: dict[int, Any]
    crashes: dict[int, str]
    hindcast_mase: dict[int, float] | None = None

    @property
    def base_model(self) -> Model:
        return self.model.base

    @cached_property
    def _raw_weights(self) -> dict[int, float]:
        given = {member.number: member.weight for member in self.model.roster}
        if not (scores := self.hindcast_mase):
            return given
        return {n: 1 / scores[n] if weight and n in scores else 0.0 for n, weight in given.items()}

    @cached_property
    def weights(self) -> dict[int, float]:
        """Each pooled model's share."""
        given = {number: self._raw_weights[number] for number in self.fits}
        weighted = {number: weight for number, weight in given.items() if weight}
        sound = {number: w for number, w in weighted.items() if self.fits[number].converged}
        pooled = sound or weighted or dict.fromkeys(given, 1.0)
        return {number: weight / sum(pooled.values()) for number, weight in pooled.items()}

    @cached_property
    def left_out(self) -> dict[int, str]:
        """Why each failed model failed."""
        failed = {n: "; ".join(fit.problems) for n, fit in self.fits.items() if not fit.converged}
        return dict(
            sorted((failed | {n: f"crashed: {why}" for n, why in self.crashes.items()}).items())
        )

    @property
    def problems(self) -> list[str]:
        """Why the pooled results cannot be trusted."""
        weighted = {m.number: m.weight for m in self.model.roster if m.weight}
        missing = [weight for number, weight in weighted.items() if number in self.left_out]
        if len(missing) == len(weighted):
            return ["no model that carries weight converged"]
        if self.hindcast_mase == {}:
            return [f"{PARTIAL}, with the given weights, since no model has a hindcast score"]
        if self.hindcast_mase:
            unscored = [number for number in weighted if number not in self.hindcast_mase]
            lack = (
                f"without {len(unscored)} of {len(weighted)} models, which have no hindcast score"
            )
            return [f"{PARTIAL}, {lack}"] if unscored else []
        share = sum(missing) / sum(weighted.values())
        lack = (
            f"without {len(missing)} of {len(weighted)} models and {100 * share:.3g}% of the weight"
        )
        return [f"{PARTIAL}, {lack}"] if missing else []

    @property
    def notes(self) -> list[str]:
        """The models' own notes, each once."""
        return merged_notes({number: fit.notes for number, fit in self.fits.items()})

    @property
    def converged(self) -> bool:
        """Whether every model converged."""
        return not self.left_out

    @cached_property
    def posterior(self) -> Posterior:
        return self._pooled(self.weights)

    def _pooled(self, weights: dict[int, float]) -> Posterior:
        parts: list[Posterior] = [self.fits[number].posterior for number in weights]
        return parts[0].pooled(parts, list(weights.values()))

    def models(self) -> pd.DataFrame:
        """A row for each model: its weight, diagnostics, axes and medians."""
        rows = []
        for member in self.model.roster:
            fit = self.fits.get(member.number)
            facts = fit.facts if fit else crash_facts(self.crashes[member.number])
            rows.append(
                {
                    "model": member.number,
                    "weight": self._raw_weights[member.number],
                    **diagnostics(facts),
                }
                | {self.axis_columns[axis]: label for axis, label in member.labels.items()}
                | (fit.summary().set_index("quantity")["estimate"].to_dict() if fit else {})
                | {"share": self.weights.get(member.number, 0.0)}
            )
        return pd.DataFrame(rows)

    @cached_property
    def axis_columns(self) -> dict[str, str]:
        """Each axis's column in `models`, which must not be taken for one of lamna's own."""
        own = {*next(iter(self.fits.values())).models(), *_LATER_COLUMNS}
        return {axis: f"{axis}_axis" if axis in own else axis for axis in self.model.axes}

    def _variants(self) -> Iterator[tuple[dict[str, str], Posterior]]:
        """The pooled draws of the converged models that share each variant of each axis."""
        sound = [m for m in self.model.roster if m.number not in self.left_out]
        groups = {}
        if self.model.design != "crossed":
            groups[BASE, BASE] = [m for m in sound if m.number == 1]
        for axis, variants in self.model.axes.items():
            groups |= {(axis, v): [m for m in sound if m.labels[axis] == v] for v in variants}
        for (axis, variant), own in groups.items():
            weights = {member.number: self._raw_weights[member.number] for member in own}
            if not any(weights.values()):
                weights = dict.fromkeys(weights, 1.0)
            if weights:
                yield {"axis": axis, "variant": variant}, self._pooled(weights)

    def by_axis(self) -> pd.DataFrame:
        """The summary under each variant of each axis."""
        tables = [self._summarised(draws).assign(**labels) for labels, draws in self._variants()]
        return self._stacked(tables, ["axis", "variant", "quantity", *INTERVAL_COLUMNS])

    def series_by_axis(self) -> pd.DataFrame:
        """Status, or else total biomass, by year under each variant, from up to 10,000 draws."""
        keys = [(name, "total") for name in self.base_model.ratios or [self.base_model.headline]]
        tables = []
        for labels, draws in self._variants():
            found = draws.thinned(10_000).tracks(keys, interval_levels(self.settings.interval))
            tables.append(series_table(found, draws.years).assign(**labels))
        return self._stacked(tables, ["axis", "variant", "quantity", "year", *INTERVAL_COLUMNS])

    def _stacked(self, tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
        problems = self.problems
        if self.left_out and not problems:
            problems = [f"{PARTIAL}, without model {listed(self.left_out)}, of no weight"]
        return flagged(table[columns], problems)

    def __repr__(self) -> str:
        total = len(self.model.roster)
        lines = [f"EnsembleFit, {total - len(self.left_out)} of {total} models converged"]
        lines += [f"Model {number} FAILED: {why}" for number, why in self.left_out.items()]
        return "\n".join([*lines, as_text(self.summary())])


AnyFit = Fit | EnsembleFit


def members(fit: AnyFit) -> dict[int, Fit]:
    """An ensemble's fits by number. A single fit is number 1."""
    return fit.fits if isinstance(fit, EnsembleFit) else {1: fit}


def shares(fit: AnyFit) -> dict[int, float]:
    """Of each member in the results."""
    return fit.weights if isinstance(fit, EnsembleFit) else {1: 1.0}


def reference_basis(fit: AnyFit) -> str:
    """A sentence on what the MSY levels are taken from; empty where they do not vary."""
    bases = dict.fromkeys(members(fit)[number].model.reference_basis for number in shares(fit))
    if not any(bases):
        return ""
    where = ", in the models where it varies" * ("" in bases)
    return f"MSY levels are those of {' or '.join(filter(None, bases))}{where}."


def prior_basis(fit: AnyFit) -> str:
    """A sentence on where any learned priors come from; empty if there are none."""
    if fit.settings.method == "mle":
        return ""
    bases = [members(fit)[number].model.prior_basis for number in shares(fit)]
    learned = [basis for basis in bases if basis]
    if len(learned) in (0, len(bases)):
        return " ".join(dict.fromkeys(learned))
    return f"In {len(learned)} of {len(bases)} models, t{learned[0][1:]}"


def for_each(fit: AnyFit, table_of: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
    """A table of a fit; for an ensemble, those of its models, under a column `model`."""
    if isinstance(fit, Fit):
        return table_of(fit).reset_index(drop=True)
    tables = {number: table_of(member) for number, member in fit.fits.items()}
    return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)
