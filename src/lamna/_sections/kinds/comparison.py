"""Results set against an older one."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from lamna import plots
from lamna._core.errors import counted, listed
from lamna._core.frames import readable, signed
from lamna._modelling.checks import Check, check
from lamna._modelling.glossary import label
from lamna._sections.comparing.comparison import Comparison
from lamna._sections.section import Exhibit, Picture, Section, Tables

_CHANGES = {
    "revised": "revised value",
    "new year": "new value",
    "added": "added earlier value",
    "removed": "removed value",
    "model": "changed option",
}
_KEY_QUANTITIES = r"(ofl|abc)\[[^:]*|biomass\[total]|(recent|final)_._over_.msy|msy|K|p_green"
_STEPS = {
    "revised_data": "revised data",
    "new_years": "new years",
    "model": "the model",
    "advice_rules": "the rules of advice",
}


class ComparisonSection(Section[Comparison]):
    name = "comparison"
    stored = (Comparison,)

    def tables(self) -> Tables:
        found = self.part
        return {
            "comparison": found.table,
            "changes": found.changes,
            "trajectories": found.series,
            "bridge": found.bridge,
        }

    def checks(self) -> Iterator[Check]:
        results = self.part.results
        failed = listed(results.loc[~results["converged"], "result"])
        detail = f"{failed} failed a check." if failed else "No result failed a check."
        yield check("The results compared", not failed, "fail", detail, "See its own report.")

    def notes(self) -> list[str]:
        return list(self.part.remarks.values())

    def sentences(self) -> Iterator[str]:
        (oldest, *names), changes = self.part.results["result"], self.part.changes
        for name in names:
            counts = (
                changes.loc[changes["result"] == name, "change"] if len(changes) else pd.Series()
            )
            said = [
                counted(n, _CHANGES[str(k)]) for k, n in counts.value_counts(sort=False).items()
            ]
            yield f"From '{oldest}' to '{name}': {', '.join(said) or 'no change of data or model'}."
            yield from self._bridged(name)

    def _bridged(self, name: str) -> Iterator[str]:
        if not len(table := self.part.bridge):
            return
        table = table[table["result"] == name]
        is_abc = table["quantity"].str.startswith("abc[") & ~table["quantity"].str.contains(":")
        for quantity, own in (table[is_abc] if is_abc.any() else table).groupby("quantity"):
            first, last = map(readable, own["value"].iloc[[0, -1]])
            steps = (f"{signed(v)} from {_STEPS[s]}" for s, v in own[["step", "change"]].values[1:])
            yield f"{label(str(quantity))} goes from {first} to {last}: {', '.join(steps)}."

    def finding(self) -> str:
        return " ".join(islice(self.sentences(), 2))

    def headline(self) -> Exhibit:
        table = self.part.table
        is_key = table["quantity"].str.fullmatch(_KEY_QUANTITIES)
        return Exhibit("The main changes.", table[is_key] if is_key.any() else table, "comparison")

    def exhibits(self, tables: Tables) -> Iterator[Exhibit]:
        found = self.part
        yield Exhibit("The results. Each is set against the first.", found.results)
        caption = "Each estimate. Recent and final ones are of each result's own last years."
        yield Exhibit(caption, found.table, "comparison", is_whole=True)
        if len(found.bridge):
            steps = found.bridge.assign(change=found.bridge["change"].fillna(found.bridge["value"]))
            keys = [steps["result"], steps["quantity"], steps["step"]]
            wide = steps["change"].groupby(keys, sort=False).sum().unstack(sort=False)
            caption = "The bridge: the old value, and the change that each step makes in turn."
            yield Exhibit(caption, wide.assign(new=wide.sum(axis=1)).reset_index(), "bridge", True)
        yield Exhibit("What changed in the data and the model.", found.changes, "changes")

    def figures(self) -> Iterator[Picture]:
        if len(self.part.series):
            caption = f"Each result's estimates, with {self.width} intervals."
            yield Picture(caption, plots.overlay, self.part.series, units=self.units)
        if len(self.part.bridge):
            yield Picture("The bridge, in the order of its steps.", plots.bridge, self.part.bridge)
