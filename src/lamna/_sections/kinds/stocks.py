"""The overview of a run of many stocks."""

from collections.abc import Iterator
from urllib.parse import quote

import pandas as pd

from lamna import plots
from lamna._core.errors import counted, listed
from lamna._modelling.checks import Check, check
from lamna._sections.overview import Overview
from lamna._sections.section import Exhibit, Picture, Section, Tables


class StocksSection(Section[Overview]):
    name = "stocks"
    stored = (Overview,)
    can_void_findings = False

    def tables(self) -> Tables:
        return {"stocks": self.part.table, "stock_status": self.part.status}

    def checks(self) -> Iterator[Check]:
        table = self.part.table
        is_fitted = table["folder"] != ""
        for title, what, names in (
            ("Stocks fitted", "could not be fitted", table["stock"][~is_fitted]),
            (
                "Stocks that passed",
                "failed a check",
                table["stock"][is_fitted & ~table["converged"]],
            ),
        ):
            detail = f"{len(names)} of {counted(len(table), 'stock')} {what}"
            detail += f": {listed(names)}." if len(names) else "."
            yield check(title, names.empty, "fail", detail, "Each one's reason is in stocks.csv.")
        if "warnings" in table:
            names = table["stock"][table["warnings"] != ""]
            detail = f"{len(names)} of {counted(len(table), 'stock')} gave a warning"
            detail += f": {listed(names)}." if len(names) else "."
            yield check("Stocks' warnings", names.empty, "warn", detail, "See stocks.csv.")

    def notes(self) -> Iterator[str]:
        for name, notes in self.part.table.reindex(columns=["stock", "notes"]).dropna().to_numpy():
            yield from [f"{name}: {notes}"] if notes else []

    @property
    def _estimates(self) -> pd.DataFrame:
        """A stock that failed has none."""
        table = self.part.headline
        return table.iloc[:, :2].join(table.iloc[:, 2:][table["converged"]])

    def sentences(self) -> Iterator[str]:
        table, status = self.part.table, self.part.status
        yield f"{table['converged'].sum()} of {counted(len(table), 'stock')} passed their checks."
        if len(status):
            passed = status[status["converged"]]
            yield (
                f"Of those, by their medians, {(passed['biomass'] < 1).sum()} are below their MSY "
                f"level, and {(passed['pressure'] > 1).sum()} are fished above the MSY rate."
            )
        yield from filter(None, [self.part.prior_basis])

    def finding(self) -> str:
        return " ".join(self.sentences())

    def headline(self) -> Exhibit:
        return Exhibit("The stocks.", self._estimates.iloc[:, :5], "stocks")

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        table = self.part.table
        pages = [
            f"./{quote(n)}/report.html" if n and self.part.has_pages else ""
            for n in table["folder"]
        ]
        yield Exhibit("Each stock's estimates.", self._estimates, "stocks", True, pages)
        failed = table.loc[~table["converged"], ["stock", "error"]]
        yield Exhibit("Why these stocks have no result to use.", failed, "stocks", is_whole=True)
        if "warnings" in table:
            warned = table.loc[table["warnings"] != "", ["stock", "warnings"]]
            yield Exhibit("Each stock's warnings.", warned, "stocks", is_whole=True)

    def figures(self) -> Iterator[Picture]:
        if len(self.part.status) and self.part.status["converged"].any():
            caption = f"Each stock's median recent status; with few, {self.width} intervals too."
            yield Picture(caption, plots.kobe_of_stocks, self.part.status)
