"""Which columns of a table hold series of effort, mortality or status."""

from typing import Literal

from lamna._tables.headers import Header
from lamna._tables.known_headers import Kind
from lamna._tables.refusals import mapping
from lamna._tables.roles import Roles
from lamna._tables.series_columns import series_columns

AuxiliaryType = Literal["effort", "z", "f", "ffmsy", "bbmsy", "bk"]

_TYPES: dict[str, AuxiliaryType] = {"z": "z", "f": "f", "fbar": "f", "ffmsy": "ffmsy"}
_TYPES |= {"bbmsy": "bbmsy", "bk": "bk", "depletion": "bk"}
_TYPES |= dict.fromkeys(("hooks", "days", "hours", "sets", "trips", "vessels"), "effort")


def type_named(header: Header) -> AuxiliaryType | None:
    return "effort" if header.kind == Kind.EFFORT else _TYPES.get(header.key)


def may_stand_for(named: AuxiliaryType | None, kind: AuxiliaryType) -> bool:
    """Effort is anything in proportion to the rate of fishing."""
    return named in (None, kind) or (kind == "effort" and named in ("z", "f", "ffmsy"))


def auxiliary_columns(
    kind: AuxiliaryType, roles: Roles, numbers: list[int], is_long: bool
) -> dict[int, str]:
    types = {i: named for i in numbers if (named := type_named(roles.grid.headers[i]))}
    known = [i for i, named in types.items() if named == kind]
    known = known or [i for i, named in types.items() if may_stand_for(named, kind)]
    for column in () if known or "value" in roles.grid.table.columns else types:
        name = roles.grid.title(column)
        raise roles.refusal(
            f': \'{name}\' is of the type "{types[column]}", and the type given is "{kind}".',
            {f"'{name}' is {kind}": mapping("value", name)},
        )
    known = known or roles.of_kind(numbers, Kind.VALUE)
    return series_columns(roles, numbers, known, is_long=is_long)
