"""Which columns of numbers are a table's strata, indices or auxiliary series."""

from collections.abc import Collection, Sequence

from lamna._tables.error_columns import is_stray
from lamna._tables.known_headers import LABELS, REMOVALS, Kind
from lamna._tables.refusals import Refusal, mapping, quoted
from lamna._tables.roles import BY_HEADER, MAPPED, Roles

MOST_OFFERED = 6


def series_columns(
    roles: Roles, numbers: list[int], known: list[int], *, is_long: bool, has_catch: bool = False
) -> dict[int, str]:
    """Each with its reason. `known` are those whose headers say that they are what is wanted."""
    grid, is_summed = roles.grid, roles.purpose.groups == "stratum"
    if mapped := grid.mapped("value"):
        return dict.fromkeys(mapped, MAPPED)
    has_catch = has_catch or bool(roles.of_kind(numbers, *REMOVALS) or grid.mapped("catch"))
    gears = roles.of_kind(numbers, Kind.GEAR)
    unknown = roles.of_kind(numbers, Kind.UNKNOWN, Kind.TOTAL, *LABELS[2:])
    unknown += [i for i in numbers if is_stray(grid, i) and not is_long]
    names = sorted([*gears, *unknown])
    others = [i for i in numbers if i not in names and grid.headers[i].kind != Kind.ERROR]
    if not (unknown or has_catch or is_summed or is_long):
        known, names = sorted([*known, *gears]), []
    # Only several indices stand side by side. Two biomasses, say, are rival versions of one.
    rivals = roles.of_kind(known, Kind.BIOMASS, Kind.VALUE)
    has_rivals = len(known if is_long or is_summed else rivals) > 1
    if known and not has_rivals and (is_long or not names):
        return dict.fromkeys(known, BY_HEADER)
    is_plain = not (others or has_catch or roles.of_kind(names, Kind.ERROR))
    if names and is_plain and (len(names) == 1 or not (is_long or (is_summed and gears))):
        return dict.fromkeys(names, "the table has nothing else")
    if not (known or names):
        raise roles.lacking(roles.purpose.holds.removeprefix("a "), "value")
    doubted = [*(known if has_rivals else ()), *(() if known and is_long else names)]
    alone = known if has_rivals else [] if known else offered(roles, names)
    readings = [*([] if has_rivals or not known else [known]), *([i] for i in alone)]
    if not (is_long or (is_summed and known)):
        readings.append(sorted([*known, *offered(roles, names, len(names))]))
        readings.append(sorted([*readings[-1], *abbreviations(roles, numbers, known)]))
    raise in_doubt(roles, doubted, "value", readings)


def abbreviations(roles: Roles, columns: Collection[int], but: Collection[int] = ()) -> list[int]:
    """Those whose known headers are so short that they could as well name a fleet or an area."""
    others = roles.of_kind(columns, Kind.OTHER, Kind.BIOMASS)
    return [i for i in others if len(roles.grid.headers[i].key) < 3 and i not in but]


def offered(roles: Roles, columns: Collection[int], most: int = MOST_OFFERED) -> list[int]:
    """Those whose numbers could be amounts of fish."""
    values = {column: list(roles.grid.glance(column).values()) for column in columns}
    varied = (i for i, own in values.items() if 4 * len(set(own)) > len(own) - own.count(0))
    return [i for i in varied if min(values[i]) >= 0 < max(values[i])][:most]


def in_doubt(
    roles: Roles, doubted: Sequence[int], role: str, readings: Sequence[Sequence[int]]
) -> Refusal:
    holds, is_summed = roles.purpose.holds.removeprefix("a "), roles.purpose.groups != "index"
    choices = {}
    for title in roles.titles(doubted):
        roles.grid.named(title)  # No flag could tell two columns of one name apart.
    for titles in filter(None, map(roles.titles, readings)):
        how = "the sum of " * (is_summed and len(titles) > 1)
        choices[f"the {holds}: {how}{quoted(titles, most=30)}"] = mapping(role, *titles)
    names = quoted(roles.titles(doubted), most=60)
    return roles.refusal(f": nothing shows what {names} may be to the {holds}.", choices)
