"""The survey model."""

from collections.abc import Iterator
from typing import Any

from lamna import plots
from lamna._core.errors import LamnaError, within
from lamna._core.frames import readable
from lamna._core.spec import built, check_keys
from lamna._families.survey.fit import SurveyFit
from lamna._families.survey.model import SurveyModel
from lamna._families.survey.options import Survey
from lamna._modelling.checks import Check, check
from lamna._sections.plan import Entry, TomlFile, as_entry, as_file
from lamna._sections.section import Family, Picture
from lamna._sections.wording import amount
from lamna._tables.admb import read_rwout
from lamna._tables.sheet_choice import CVS, SURVEY

_MOST_DIFFERENCE = 0.01


class SurveySection(Family):
    kind = SurveyModel
    keys = ("survey",)
    stored = (SurveyModel, SurveyFit)

    @classmethod
    def options(cls, entry: Entry, file: TomlFile) -> Entry:
        if "rwout" in entry:
            with within("rwout"):
                return _with_rwout(entry, file)
        if "biomass" in entry:
            with within("biomass"):
                entry["biomass"] = _survey(entry["biomass"], file)
        if "indices" in entry:
            with within("indices"):
                if not isinstance(entry["indices"], list):
                    raise LamnaError("this must be a list: write [[survey.indices]]")
                entry["indices"] = [built(Survey, _survey(each, file)) for each in entry["indices"]]
        return entry

    @classmethod
    def upgrade(cls, stored: dict[str, Any], version: int) -> None:
        if version < 5 and {"biomass", "process_error"} <= set(stored) and "zeros" in stored:
            stored["total"] = "median-of-sum"  # Its advice was made from that.

    def checks(self) -> Iterator[Check]:
        """A refit of an ADMB report against the report's own total, in their last shared year."""
        if not (isinstance(self.part, SurveyFit) and self.part.model.biomass.rwout_total):
            return
        totals = self.part.series().query("group == 'total'")
        totals = totals.pivot(index="year", columns="quantity", values="estimate")
        for year, theirs, ours in totals[["biomass_rwout", "biomass"]].dropna()[-1:].itertuples():
            yield check(
                "Agreement with the ADMB report",
                abs(ours / theirs - 1) <= _MOST_DIFFERENCE,
                "warn",
                f"The report's own total in {year} is {readable(theirs)}, and this refit's is "
                f"{readable(ours)}: a difference of {ours / theirs - 1:+z.1%}.",
                "A report does not record its model. State the original's process errors, "
                "catchabilities and weights in a TOML file, and compare under --method mle.",
            )

    def finding(self) -> str:
        model, how = self.part.base_model, "as a posterior median"
        if self.part.settings.method == "mle":
            how = "by maximum likelihood"
        elif len(model.biomass.data.names) > 1 and model.total == "sum-of-medians":
            how = "as the sum of the strata's medians"
        total = self.with_interval(self.part.summary(), "biomass[total]", self.units)
        return f"Total biomass in {self.part.base_model.years[-1]}, {how}, is {total}."

    def sentences(self) -> Iterator[str]:
        summary = self.part.summary()
        yield self.finding()
        for own in summary.loc[summary["quantity"] == "biomass_rwout[total]", "estimate"].dropna():
            yield f"The ADMB report's own total for that year is {amount(own, self.units)}."
        table = summary[summary["quantity"].str.startswith("apportionment[")]
        if len(table) > 1:
            largest = table.nlargest(4, "estimate")[["quantity", "estimate"]].to_numpy()
            parts = [f"{name.partition('[')[2][:-1]} {share:.0%}" for name, share in largest]
            yield f"The largest shares of it: {', '.join(parts)}."

    def figures(self) -> Iterator[Picture]:
        caption = (
            f"Fitted values (line) and observations (points), each with its {self.width} interval. "
            "Crosses are zeros. The widest intervals may run off the top."
        )
        yield Picture(caption, plots.survey, self.part, leads=True, units=self.units)
        if len(self.part.base_model.biomass.data.names) > 1:
            caption = f"Each stratum's share of the total, with its {self.width} interval."
            yield Picture(caption, plots.apportionment, self.part)


def _survey(given: object, file: TomlFile) -> Entry:
    is_table_alone = isinstance(given, str) or {"file", "prepared"} & set(as_entry(given))
    entry = {"data": given} if is_table_alone else as_entry(given)
    return file.with_tables(entry, data=SURVEY, cv=CVS)


def _with_rwout(entry: Entry, file: TomlFile) -> Entry:
    """`biomass` and `indices` then hold only options, for the report's two surveys."""
    given = as_file(entry.pop("rwout"))
    check_keys(given, ["file", "strata", "index_strata"])
    report = read_rwout(file.path(str(given.pop("file", ""))), **given)
    tables = [report.biomass, *([] if report.index is None else [report.index])]
    stated = entry.get("indices") or [{}] * (len(tables) - 1)
    if not isinstance(stated, list) or len(stated) != len(tables) - 1:
        raise LamnaError(f"indices must be a list of {len(tables) - 1}, as the report has")
    options = [as_entry(each) for each in (entry.get("biomass", {}), *stated)]
    if any("data" in each for each in options):
        raise LamnaError("the report holds the data, so biomass and indices take only options")
    biomass, *indices = (
        built(Survey, each | {"data": table}) for each, table in zip(options, tables, strict=True)
    )
    years = {"start_year": report.start_year, "end_year": report.end_year}
    return years | entry | {"biomass": biomass, "indices": indices}
