"""Checked tables: sorted, complete, frozen, and independent of how their files were saved."""

from typing import Self

import pandas as pd

from lamna._tables.reading import FromTables


class Observations(FromTables):
    """A survey's strata or a set of indices. `error` is a CV for surveys, else a log-scale SE.

    timing: how much of its year had passed at each observation, if the table says.
    """

    name: tuple[str, ...]
    year: tuple[int, ...]
    value: tuple[float, ...]
    error: tuple[float, ...]
    timing: tuple[float, ...] | None = None
    has_errors: bool = True
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.name))

    def frame(self) -> pd.DataFrame:
        columns = {"name": self.name, "year": self.year, "value": self.value, "error": self.error}
        frame = pd.DataFrame(columns).astype(
            {"name": str, "year": int, "value": float, "error": float}
        )
        return frame.assign(timing=self.timing) if self.timing else frame

    def only(self, names: list[str]) -> Self:
        kept = self.frame()[lambda frame: frame["name"].isin(names)]

        def is_about(note: str, among: list[str]) -> bool:
            return any(f"'{name}'" in note for name in among)

        notes = [n for n in self.notes if is_about(n, names) or not is_about(n, self.names)]
        return self.replace(**{str(key): kept[key].tolist() for key in kept}, notes=notes)


class Catches(FromTables):
    """Catch in each year without a gap, and for effort-driven removals their two inputs."""

    year: tuple[int, ...]
    catch: tuple[float, ...]
    effort: tuple[float, ...] | None = None
    other_catch: tuple[float, ...] | None = None
    cv: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()

    def frame(self) -> pd.DataFrame:
        names = ("year", "catch", "cv", "effort", "other_catch")
        columns = {name: getattr(self, name) for name in names}
        return pd.DataFrame({name: values for name, values in columns.items() if values})
