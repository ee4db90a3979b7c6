"""The account of how a table was read, which a run prints and its report keeps."""

from dataclasses import fields, is_dataclass

from pydantic import Field, FieldSerializationInfo, field_serializer

from lamna._core.spec import IDENTITY, Spec
from lamna._tables.refusals import as_toml, quoted, typed

UNUSED = "unused"


class Column(Spec):
    header: str
    role: str
    reason: str


class Reading(Spec):
    """Each column's role with the reason for it, and what was left out."""

    table: str
    holds: str
    rows: int
    columns: tuple[Column, ...]
    left_out: tuple[str, ...] = ()
    order: tuple[str, ...] = ()  # of its series. Fits sort them, but readers see this.
    flags: tuple[str, ...] = ()  # that state this reading

    def brief(self) -> str:
        by_role: dict[str, list[str]] = {}
        for column in sorted(self.columns, key=lambda column: column.role == UNUSED):
            if column.header:
                by_role.setdefault(column.role.partition(" of '")[0], []).append(column.header)
        roles = "; ".join(f"{role} {quoted(headers)}" for role, headers in by_role.items())
        left_out = f"\n  Left out: {'; '.join(self.left_out)}." if self.left_out else ""
        return f"{self._title}: {roles}.{left_out}"

    def __str__(self) -> str:
        lines = [f"  '{each.header}': {each.role} ({each.reason})" for each in self.columns]
        lines += [f"  Left out: {each}" for each in self.left_out]
        if self.flags:
            toml = as_toml(self.table.partition(", sheet")[0], self.flags)
            lines += [f"  As flags: {typed(self.flags)}", f"  In TOML: {toml}"]
        return "\n".join([self._title, *lines])

    @property
    def _title(self) -> str:
        return f"Read {self.table} as {self.holds}, {self.rows} rows"


class FromTables(Spec):
    """Data with the account of their reading. The same data are equal however they were saved."""

    readings: tuple[Reading, ...] = Field(default=(), repr=False)

    @field_serializer("readings")
    def _unless_for_identity(
        self, readings: tuple[Reading, ...], info: FieldSerializationInfo
    ) -> tuple[Reading, ...]:
        return () if info.context == IDENTITY else readings

    def _data(self) -> tuple[object, ...]:
        return tuple(value for name, value in self if name != "readings")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._data() == other._data()

    def __hash__(self) -> int:
        return hash(self._data())


def readings_in(*parts: object) -> list[Reading]:
    """Those of every table inside some models, options or results, each once."""
    found: list[Reading] = []
    for part in parts:
        if isinstance(part, Reading):
            found.append(part)
        elif isinstance(part, FromTables):
            found += part.readings
        elif isinstance(part, Spec):
            found += readings_in(*dict(part).values())
        elif is_dataclass(part):
            found += readings_in(*(getattr(part, each.name) for each in fields(part)))
        elif isinstance(part, dict | list | tuple):
            found += readings_in(*(part.values() if isinstance(part, dict) else part))
    return list(dict.fromkeys(found))


def file_order(*parts: object) -> list[str]:
    return list(dict.fromkeys(name for reading in readings_in(*parts) for name in reading.order))
