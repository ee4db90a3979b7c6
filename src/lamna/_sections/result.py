"""Everything that one run produced."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from lamna._core.arrays import INTERVAL_COLUMNS
from lamna._core.errors import LamnaError, listed
from lamna._core.frames import as_text
from lamna._core.resources import installed_versions
from lamna._modelling.checks import Check
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.fit import Fit
from lamna._sections.registry import SECTIONS
from lamna._sections.section import HEADLINE_ROWS, Exhibit, Section


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Result:
    """A fit and what was made from it. Each part, such as `fit`, `retrospective` or `advice`, is
    an argument and an attribute, which is None unless the run asked for it.

    Args:
        title: of the report.
        units: of biomass and catch, for the labels.
        seed: that the run used.
        interval: the width of its intervals, which is the fit's if it has one.
        versions: of the packages that made it; by default, those installed.
        last_results_file: any that the run read, which is then never replaced.

    Examples:
        >>> lamna.Result(title="My stock", fit=fit, retrospective=peels).checklist()
    """

    title: str
    units: str
    seed: int | None
    interval: float
    versions: dict[str, str]
    parts: dict[str, Any]
    last_results_file: ClassVar[Path | None] = None  # set on a run that read one; never stored

    def __init__(
        self,
        *,
        title: str = "Stock assessment",
        units: str = "",
        seed: int | None = None,
        interval: float = 0.95,
        versions: dict[str, str] | None = None,
        last_results_file: Path | None = None,
        **parts: Any,
    ) -> None:
        known = dict.fromkeys(section.name for section in SECTIONS)
        parts = known | parts
        if unknown := parts.keys() - known:
            raise TypeError(f"a Result has no part named '{unknown.pop()}'")
        versions = installed_versions() if versions is None else versions
        vars(self).update(
            parts, title=title, units=units, seed=seed, versions=versions, parts=parts
        )
        interval = parts["fit"].settings.interval if parts["fit"] else interval
        vars(self).update(interval=interval, last_results_file=last_results_file)

    if TYPE_CHECKING:  # which cannot see the parts

        def __getattr__(self, name: str) -> Any: ...

    @cached_property
    def sections(self) -> list[Section[Any]]:
        found = (
            each(self.parts.get(each.name), self.fit, self.units, self.parts, self.interval)
            for each in SECTIONS
        )
        return [each for each in found if each.part is not None and each.applies()]

    @property
    def idata(self) -> Any:
        """The draws of a single fit. An ensemble's are in `fit.fits[number].idata`."""
        if isinstance(self.fit, Fit):
            return self.fit.idata
        raise LamnaError("only a single fit has idata; an ensemble's are in fit.fits[number].idata")

    def summary(self) -> pd.DataFrame:
        """The table of `summary.csv`."""
        tables: list[pd.DataFrame] = []
        for section in self.sections:
            tables += (_named(each, section) for each in section.summary(tables.copy()))
        return _stacked(tables, ["quantity"])

    def series(self) -> pd.DataFrame:
        """The table of `series.csv`."""
        tables = [_named(each, section) for section in self.sections for each in section.series()]
        return _stacked(tables, ["quantity", "group", "year"])

    def models(self) -> pd.DataFrame:
        """The table of `models.csv`."""
        table = pd.DataFrame()
        for more in (each for section in self.sections for each in section.model_columns()):
            table = more if table.empty else table.merge(more, on="model", how="left")
        return table

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table that has rows, by the stem of its file."""
        found = {"summary": self.summary(), "series": self.series(), "models": self.models()}
        found["checklist"] = self.checklist()
        for section in self.sections:
            found |= {name: _named(each, section) for name, each in section.tables().items()}
        return {name: self._marked(name, table) for name, table in found.items() if len(table)}

    def _marked(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """With a warning in every row of a result that failed."""
        if not self.failures or name == "checklist" or name.startswith("prepared_"):
            return table
        own = table["warning"].dropna() if "warning" in table else ()
        return table.assign(warning=next(iter(own), f"FAILED: {listed(self.failures)}"))

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in reading the data, and what the results need said."""
        return list(dict.fromkeys(note for section in self.sections for note in section.notes()))

    @cached_property
    def findings(self) -> list[str]:
        """The main results, in sentences."""
        if self.failures:
            return [
                "There is no finding, since a check failed. The tables are written, and marked, "
                "only to help you find the cause."
            ]
        return [sentence for section in self.sections for sentence in section.sentences()]

    @property
    def finding(self) -> str:
        """The result in a sentence or two."""
        said = (
            []
            if self.failures
            else [
                text
                for section in self.sections
                if not section.survey and (text := section.finding())
            ]
        )
        return " ".join(said[:2] or self.findings[:1])

    def headlines(self) -> list[Exhibit]:
        """The first section's short table, and any others that fit beside it on one screen."""
        if self.failures:
            return []
        found = [
            each for section in self.sections if not section.survey and (each := section.headline())
        ]
        first, *others = found or [Exhibit("The main estimates.", self.summary(), "summary")]
        shown, room = [first], HEADLINE_ROWS - len(first.table)
        for each in others:
            if (room := room - len(each.table) - 2) >= 0:
                shown.append(each)
        return [each for each in shown if len(each.table)]

    @cached_property
    def _section_checks(self) -> list[tuple[Section[Any], Check]]:
        return [
            (each, check._replace(check=f"{each.survey}: {check.check}") if each.survey else check)
            for each in self.sections
            for check in each.checks()
        ]

    @property
    def _checks(self) -> list[Check]:
        return [check for _, check in self._section_checks]

    @property
    def failures(self) -> list[str]:
        """The failed checks for which no finding is stated. A peel's is not one of them."""
        checks = (check for section, check in self._section_checks if section.can_void_findings)
        return [check.check for check in checks if check.status == "fail"]

    def checklist(self) -> pd.DataFrame:
        """A row for each check: its status (pass, warn or fail), what was found, and what to do."""
        return pd.DataFrame(self._checks, columns=list(Check._fields))

    @property
    def converged(self) -> bool:
        """Whether every fit passed its checks: peels and simulated fits too."""
        is_sound = all(section.is_sound() for section in self.sections)
        return is_sound and not any(check.status == "fail" for check in self._checks)

    def __repr__(self) -> str:
        failed = [f"FAILED: {c.check}. {c.detail}" for c in self._checks if c.status == "fail"]
        shown = self.finding if self.failures else as_text(self.summary())
        return "\n".join([self.title, *failed, shown])


def _named(table: pd.DataFrame, section: Section[Any]) -> pd.DataFrame:
    return table.assign(survey=section.survey) if section.survey else table


def _stacked(tables: list[pd.DataFrame], keys: Iterable[str]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=[*keys, *INTERVAL_COLUMNS])
    return pd.concat(tables, ignore_index=True)


def as_result(found: Any) -> Any:
    """A lone fit becomes the result of a run of it. Anything else is left as it is."""
    return Result(fit=found, seed=found.settings.seed) if isinstance(found, AnyFit) else found
