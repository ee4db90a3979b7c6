"""The content of a report, which the page and the Word file each lay out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lamna._modelling.checks import Check
from lamna._modelling.ensemble_fit import EnsembleFit, members
from lamna._modelling.glossary import in_words
from lamna._modelling.variants import AnyModel, base_of
from lamna._report.explorer import explorer_data
from lamna._report.grid import Grid, as_read, for_people
from lamna._report.terms import TERMS
from lamna._sections.result import Result
from lamna._sections.section import HEADLINE_ROWS, MOST_ROWS, Exhibit, Section, Tables
from lamna._tables.reading import Reading, file_order, readings_in
from lamna._validation.checklist import verdict


def of_survey(section: Section[Any], caption: str) -> str:
    return f"Survey '{section.survey}'. {caption}" if section.survey else caption


@dataclass(frozen=True)
class Image:
    name: str
    caption: str
    png: bytes
    leads: bool
    is_check: bool


@dataclass(frozen=True)
class Document:
    result: Result
    tables: Tables
    images: Sequence[Image] = ()

    @cached_property
    def verdict(self) -> tuple[str, str] | None:
        return verdict(checklist) if len(checklist := self.result.checklist()) else None

    @cached_property
    def checks(self) -> list[Check]:
        """The worst first."""
        found = [Check(*map(in_words, row)) for row in self.result.checklist().to_numpy()]
        return sorted(found, key=lambda check: ("fail", "warn", "pass").index(check.status))

    def explained(self, check: Check) -> tuple[str, str]:
        """For one that did not pass: what its term means, and a link to its evidence."""
        name = next((name for name in TERMS if name in check.check), None)
        if not name or check.status == "pass":
            return "", ""
        meaning, evidence = TERMS[name]
        if any(image.name == evidence for image in self.images):
            return meaning, f"#figure-{evidence}"
        return meaning, f"./{evidence}.csv" * (evidence in self.tables)

    @cached_property
    def lead(self) -> Image | None:
        if self.result.failures:
            return None
        results = (image for image in self.images if not image.is_check)
        return next((image for image in self.images if image.leads), next(results, None))

    def figures(self, of_checks: bool) -> list[Image]:
        return [i for i in self.images if i is not self.lead and i.is_check == of_checks]

    def headlines(self) -> list[Grid]:
        return [self._grid(each, HEADLINE_ROWS) for each in self.result.headlines()]

    def grids(self, of_checks: bool) -> list[Grid]:
        sections = [each for each in self.result.sections if each.is_check == of_checks]
        found = [
            each._replace(caption=of_survey(section, each.caption))
            for section in sections
            for each in section.exhibits(self.tables)
        ]
        if "summary" in self.tables and not of_checks:
            found.append(Exhibit("Every estimate.", self.tables["summary"], "summary", True))
        return [self._grid(each, MOST_ROWS) for each in found if len(each.table)]

    def _grid(self, exhibit: Exhibit, most_rows: int) -> Grid:
        caption, table, file, is_whole, links = exhibit
        if "warning" in (whole := self.tables.get(file, table)):
            caption += f" {whole['warning'].dropna().iloc[0]}."
        if len(table) > most_rows and not is_whole:
            table, caption = table.head(most_rows), f"{caption} The first {most_rows} rows."
        caption += f" In {file}.csv." if file else ""
        columns = for_people(table, self.result.units, self._order, self.result.interval)
        return Grid(in_words(caption), columns, links)

    @cached_property
    def readings(self) -> list[Reading]:
        return readings_in(self.result.parts)

    @cached_property
    def _order(self) -> list[str]:
        return file_order(self.readings)

    @cached_property
    def models(self) -> list[AnyModel]:
        every = [model for section in self.result.sections for model in section.models()]
        return [model for i, model in enumerate(every) if model not in every[:i]]

    def descriptions(self) -> list[str]:
        own = [text for section in self.result.sections for text in section.descriptions()]
        return [*map(str, self.models), *own]

    def inputs(self) -> Iterator[Grid]:
        of_models = (base_of(model).inputs() for model in self.models)
        every = [*of_models, *(section.inputs() for section in self.result.sections)]
        for title, table in (item for tables in every for item in tables.items()):
            yield Grid(title, as_read(table, self._order))

    def explorer(self) -> dict[str, Any] | None:
        fit = self.result.fit
        return explorer_data(fit, self.result.units) if isinstance(fit, EnsembleFit) else None

    def versions(self) -> str:
        result = self.result
        found: dict[str, object] = {} if result.seed is None else {"seed": result.seed}
        if fit := result.fit:
            found["engine"] = ", ".join({each.facts["engine"] for each in members(fit).values()})
            if fit.settings.method == "nuts":
                found["sampler"] = fit.settings.sampler
        return "; ".join(f"{name}: {value}" for name, value in (found | result.versions).items())
