"""Tables that hold many stocks. Each is parsed once, however many stocks are read from it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lamna._core import limits
from lamna._core.errors import LamnaError
from lamna._tables.names import name_key


class StocksFound(Exception):
    """Ends the first reading of a run, which is only to learn the stocks' names."""


@dataclass
class Stocks:
    """`names` grows as tables are opened. `current` is the one being read, or None at first."""

    column: str
    current: str | None = None
    names: list[str] = field(default_factory=list)
    _spellings: dict[str, list[str]] = field(default_factory=dict)
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    def once[T](self, key: Hashable, work: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = work()
        found: T = self._kept[key]
        return found

    def divided(self, rows: Mapping[int, tuple[str, object]]) -> dict[str, dict[str, list[int]]]:
        """From each row's name and time, the rows by name key and then by stock.

        Two spellings are one stock, unless both have a row for the same time.
        """
        spelt: dict[str, dict[str, list[int]]] = {}
        for number, (name, _) in rows.items():
            spelt.setdefault(name_key(name), {}).setdefault(name, []).append(number)
        for key, own in spelt.items():
            times = [{rows[number][1] for number in each} for each in own.values()]
            if sum(map(len, times)) == len(set().union(*times)):
                spelt[key] = own = {next(iter(own)): sorted(n for v in own.values() for n in v)}
            known = self._spellings.setdefault(key, [])
            if not len(own) == len(known) == 1:
                self.names += (new := [name for name in own if name not in known])
                known += new
        limits.check_size(len(self.names), limits.STOCKS, f"stocks in '{self.column}'")
        return spelt

    def rows_in(self, divided: Mapping[str, Mapping[str, list[int]]], label: str) -> list[int]:
        if self.current is None:
            raise StocksFound
        if not self.current:
            raise LamnaError(f"{label} has rows whose '{self.column}' is empty")
        key = name_key(self.current)
        own = divided.get(key, {})
        if len(own) == len(self._spellings[key]) == 1:
            return next(iter(own.values()))
        if self.current not in own:
            raise LamnaError(f"{label}: no row has {self.column} = '{self.current}'")
        return own[self.current]
