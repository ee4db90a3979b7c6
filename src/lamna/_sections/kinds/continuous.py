"""The production model in continuous time, with ICES's advice and checklist."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from lamna import plots
from lamna._core.errors import LamnaError, within
from lamna._core.frames import percentage, readable
from lamna._core.priors import as_prior
from lamna._core.spec import built
from lamna._families.continuous.design import Design
from lamna._families.continuous.fit import ContinuousFit, catch_advice
from lamna._families.continuous.model import ContinuousModel
from lamna._modelling.checks import Check, check
from lamna._modelling.ensemble_fit import for_each
from lamna._modelling.learned import Learned
from lamna._sections.plan import Entry, TomlFile
from lamna._sections.section import Exhibit, Family, Picture, Tables
from lamna._sections.wording import amount, chance
from lamna._tables.sheet_choice import TIMED_CATCH, TIMED_EFFORT, TIMED_INDICES
from lamna._tables.timed import read_timed_catches, read_timed_indices
from lamna._validation.checklist import fit_checks

_PEELS = "ICES's test of the peels"
_ICES_CHECKS = (
    *("Optimum", "Convergence of models", "Agreement of chains", "Plausible estimates", _PEELS),
    *("One-step-ahead residuals", "Process residuals", "Realistic production curve"),
    *("Width of the intervals", "Same optimum from other starts"),
)


class ContinuousSection(Family):
    kind = ContinuousModel
    keys = ("continuous",)
    stored = (ContinuousModel, ContinuousFit)
    captions: ClassVar = {
        "residual_checks": "The p-values of ICES's tests of the residuals.",
    }

    @classmethod
    def options(cls, entry: Entry, file: TomlFile) -> Entry:
        entry = file.with_tables(
            entry, catch=TIMED_CATCH, indices=TIMED_INDICES, effort=TIMED_EFFORT
        )
        if file.plan.model:  # A variant's tables would otherwise be read as annual ones.
            readers: dict[str, Any] = {
                "catch": lambda t: read_timed_catches(t)[0],
                "indices": read_timed_indices,
            }
            entry |= {key: read(entry[key]) for key, read in readers.items() if key in entry}
        return entry

    @classmethod
    def read(cls, entry: Entry, file: TomlFile) -> None:
        if "inp" not in entry or file.plan.model:
            return super().read(entry, file)
        with within("inp"):
            if not isinstance(path := entry.pop("inp"), str) or "catch" in entry:
                raise LamnaError("this is the path of SPiCT's input list, in place of the tables")
        file.plan.model = built(cls.kind, cls.options(entry, file) | {"catch": file.path(path)})

    @classmethod
    def upgrade(cls, stored: dict[str, Any], version: int) -> None:
        if not {"catch", "step", "stabilise"} <= set(stored):
            return
        stored.setdefault("learned", False)  # It was fitted before there were learned defaults.
        if version < 7 and "hyperparameters" in stored:
            _keep_learned_priors(stored)
        if version < 5:
            stored["seasons"] = min(stored["catch"]["duration"]) <= 0.25 + 1e-6

    @cached_property
    def _advice(self) -> pd.DataFrame:
        """A fit that failed may have no forecast, and the rest of its results must not be lost."""
        try:
            return catch_advice(self.part)
        except LamnaError:
            return pd.DataFrame()

    def summary(self, earlier: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        if len(self._advice):
            first = self._advice.head(1).rename(columns={"catch": "estimate"})
            yield first.assign(quantity="advised_catch").filter(["quantity", "estimate", "warning"])

    def tables(self) -> Tables:
        def of_each(method: str) -> pd.DataFrame:
            return for_each(self.part, lambda fit: getattr(fit, method)())

        return {
            "catch_advice": self._advice,
            "residual_checks": pd.concat(map(of_each, ["residual_checks", "process_checks"])),
            "restarts": of_each("restarts"),
        }

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        if len(self._advice):
            start, end = Design(self.part.base_model).management
            caption = (
                f"Advice sheet: catch scenarios from {start:g} until {end:g}. F is that of the "
                "interval, and biomass that which it leaves."
            )
            caption += f" In brackets, {self.width} intervals." * ("p_below_blim" in self._advice)
            percentile = self.part.base_model.management.percentile
            yield Exhibit(
                caption, _sheet(self._advice, self.units, percentile), "catch_advice", True
            )
        own = [*fit_checks(self.part), *self.checks()]
        found = [each for each in own if each.check in _ICES_CHECKS or each.status == "fail"]
        table = pd.DataFrame(
            [(c.check, c.status.upper(), c.detail) for c in found],
            columns=["Check", "Result", "Found"],
        )
        yield Exhibit("ICES's acceptance checklist.", table, "checklist", True)
        yield from super().exhibits(tables)

    def finding(self) -> str:
        if self._advice.empty:
            return ""
        start, end = Design(self.part.base_model).management
        catch = amount(self._advice["catch"].iloc[0], self.units)
        return f"The ICES rule advises a catch of {catch} from {start:g} until {end:g}."

    def sentences(self) -> Iterator[str]:
        yield f"MSY is {self.with_interval(self.part.summary(), 'msy', self.units)}."
        if self._advice.empty:
            return
        yield self.finding()
        if "p_below_blim" in (row := self._advice.iloc[0]):
            yield f"Its risk of leaving biomass below Blim is {chance(row['p_below_blim'])}."

    def notes(self) -> Iterator[str]:
        if "ices_mean_f" in set(self._advice.get("scenario", ())):
            yield (
                "As in SPiCT, the scenarios ices and fmsy set F at the start of the season, "
                "so the year's mean F misses its target. Those that end in mean_f meet it."
            )

    def checks(self) -> Iterator[Check]:
        if self._advice.empty:
            detail = "The fitted stock cannot give the intermediate catch, or a scenario's."
            yield Check(
                "Catch advice", "fail", detail, "Check the intermediate catch and its units."
            )
        name, most = _PEELS, self.kind.rho_range[1]
        if not (peels := self.others.get("retrospective")):
            if self.part.problems:  # It is not peeled.
                return
            yield Check(name, "warn", "There were none.", "ICES asks for five: give --peels 5.")
            return
        ratios = self.part.base_model.ratios
        rhos = [peels.mohns_rho(ratio, skip_failed=True)["mohns_rho"].iloc[0] for ratio in ratios]
        inside = min(
            peels.coverage(ratio, skip_failed=True)["coverage"].iloc[0] for ratio in ratios
        )
        detail = (
            f"Mohn's rho is {rhos[0]:.2f} for B/Bmsy and {rhos[1]:.2f} for F/Fmsy, against a limit "
            f"of {most}. {inside:.0%} of the peels end inside the full fit's intervals."
        )
        is_fine = all(abs(rho) <= most for rho in rhos) and inside == 1
        yield check(
            name, is_fine, "warn", detail, "Add priors that steady the fit, above all on r."
        )

    def figures(self) -> Iterator[Picture]:
        caption = (
            f"Biomass and F at the start of each year, with 50% and {self.width} intervals. "
            "After the data, in grey, F goes on as it was. Dotted lines are MSY Btrigger and Blim."
        )
        yield Picture(caption, plots.status, self.part)
        caption = (
            f"Each series and its fit. Bars are {self.width} intervals of the observation error."
        )
        yield Picture(caption, plots.index_fits, self.part)


def _ices_rounded(value: float) -> str:
    """Three figures if the first is 1, and else two."""
    if not value or not math.isfinite(value):
        return "0" if not value else ""
    figures = 3 if f"{abs(value):e}"[0] == "1" else 2
    places = figures - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{min(max(places, 0), 4)}f}"


def _sheet(advice: pd.DataFrame, units: str, percentile: float) -> pd.DataFrame:
    names = {
        "ices": f"MSY approach (catch at percentile {100 * percentile:g})",
        "fmsy": "F = Fmsy",
        "current_f": "F as it is now",
        "no_fishing": "No fishing",
        "ices_mean_f": "MSY approach, by the year's mean F",
        "fmsy_mean_f": "The year's mean F = Fmsy",
    }
    unit = f" ({units})" * bool(units)
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "scenario": ("Basis", lambda name: names.get(name, name)),
        "catch": (f"Total catch{unit}", readable),
        "landings": (f"Landings{unit}", readable),
        "discards": (f"Discards{unit}", readable),
        "f_over_fmsy": ("f_over_fmsy", _ices_rounded),
        "b_over_bmsy": ("b_over_bmsy", _ices_rounded),
        "biomass_change": ("Biomass change (%)", lambda share: _ices_rounded(100 * share)),
        "advice_change": ("Advice change (%)", lambda share: _ices_rounded(100 * share)),
        "p_below_blim": ("p_below_blim", percentage),
    }
    sheet = {title: advice[n].map(text) for n, (title, text) in columns.items() if n in advice}
    for ratio in ("f_over_fmsy", "b_over_bmsy") if "p_below_blim" in advice else ():
        lower, upper = (advice[f"{ratio}_{end}"].map(_ices_rounded) for end in ("lower", "upper"))
        sheet[ratio] += " (" + lower + " to " + upper + ")"
    return pd.DataFrame(sheet)


def _keep_learned_priors(model: dict[str, Any]) -> None:
    """Convert the hyperparameters of formats 5 and 6, with the same meaning."""
    learned, priors = model["hyperparameters"], model["priors"]
    if model["learned"] is None:
        model["learned"] = not (priors.get("K") or priors.get("m"))
    fishing = {
        "quantity": "u_over_umsy",
        "median": learned.pop("fishing_median"),
        "catch_exponent": 0,
        "log_scale": 2 * learned.pop("fishing_log_scale"),
        "flatness_slope": 0,
        "df": 4,
        "yearly_sd": learned.pop("fishing_yearly_sd"),
    }
    has_fishing = all(prior["quantity"] != "f_over_fmsy" for prior in model["state_priors"])
    del learned["reference_error"]
    learned |= {"fishing": fishing if has_fishing else None, "k_log_sd": 1.5}
    learned["survey_q"] = Learned.load().survey_q.model_dump()
    if priors.get("r"):  # A stated r had the plain prior on the shape, and moved that on K.
        shape = as_prior(priors.get("shape") or learned["shape"]).typical()
        learned["r"]["median"] = 2 * as_prior(priors["r"]).typical() / shape
        learned["shape"] = {"median": 2, "log_sd": 0.5}
    elif not (model["learned"] or priors.get("shape")):  # A group's r assumed the learned shape.
        learned["r"]["median"] *= learned["shape"]["median"] / 2
