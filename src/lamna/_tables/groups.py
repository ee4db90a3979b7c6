"""The columns that say which stratum, index or fleet a row belongs to."""

from collections.abc import Sequence

from lamna._tables.cells import to_text, to_whole
from lamna._tables.grid import Grid
from lamna._tables.headers import parse
from lamna._tables.known_headers import ABUNDANCES, LABELS, PARTS, REMOVALS, Kind
from lamna._tables.refusals import Choices, flag, mapping, quoted, rows
from lamna._tables.roles import BY_HEADER, MAPPED, Roles
from lamna._tables.source import GROUP_ROLES

# The kinds of column that name each kind of series. Strata and fleets are added up.
_NAMED_BY = {
    "stratum": (Kind.STRATUM,),
    "index": (Kind.SERIES, Kind.FLEET, Kind.STRATUM),
    "fleet": (Kind.FLEET, Kind.STRATUM, Kind.MONTH, Kind.PERIOD),
    "": (),
}
_QUANTITIES = (*REMOVALS, *ABUNDANCES, Kind.EFFORT)


def group_columns(roles: Roles) -> list[int]:
    """Together with the time, they tell every row from every other."""
    grid, role = roles.grid, roles.purpose.groups
    chosen = grid.mapped(role) or ([] if role in ("fleet", "") else grid.mapped(*GROUP_ROLES))
    reason = MAPPED if chosen else BY_HEADER
    labels = {i: kind for i in roles.open() if (kind := _label_kind(grid, i, role))}
    for column in [i for i, kind in labels.items() if kind == Kind.SERIES]:
        if _keep_own_quantity(roles, column) and role == "fleet":
            del labels[column]
    known = [i for i, kind in labels.items() if kind in _NAMED_BY[role] and not chosen]
    # The finest first, since a region says nothing that its subareas do not.
    for column in sorted(known, key=lambda i: (-len(grid.levels(i)), not grid.is_text(i))):
        is_name = role != "fleet" and not chosen and (grid.is_text(column) or role == "stratum")
        is_series = labels[column] != Kind.SERIES or _recurs(roles, column)
        if is_series and (is_name or _varies(grid, chosen, column)):
            chosen.append(column)
    for column in chosen:
        roles.give(column, "group", reason)
        roles.flags[column] = role
    _refuse_other_divisions(roles, chosen, {i: k for i, k in labels.items() if i not in chosen})
    return sorted(chosen)


def row_labels(grid: Grid, row: int, groups: Sequence[int]) -> tuple[str, ...]:
    return tuple(grid.name(row, column) for column in groups)


def _label_kind(grid: Grid, column: int, role: str) -> Kind | None:
    """None unless it has names, or whole numbers that may be codes."""
    header, cells = grid.headers[column], set(grid.cells(column))
    kind = Kind.SERIES if header.key in ("index", "survey") else header.kind
    kind = Kind.SERIES if header.key in ("indexname", "surveyname") else kind
    if grid.is_text(column):
        is_gear = role == "fleet" and all(parse(to_text(cell)).kind in PARTS for cell in cells)
        return Kind.FLEET if is_gear else kind
    repeats = 2 * len(cells) <= len(grid.rows) or len(grid.rows) > distinct(grid, [], by_time=True)
    has_value = any(each.kind in (Kind.BIOMASS, Kind.VALUE) for each in grid.headers)
    repeats |= has_value and header.kind == Kind.STRATUM
    if not (cells and repeats and all(to_whole(cell) is not None for cell in cells)):
        return None
    if kind in LABELS and header.kind not in LABELS and len(cells) > len(grid.rows) / 2 > 1:
        return None  # An index of whole numbers
    is_code = kind in LABELS or (
        kind in (Kind.UNKNOWN, Kind.OTHER) and len(cells) <= len(grid.rows) / 2
    )
    return kind if is_code else None


def _keep_own_quantity(roles: Roles, column: int) -> bool:
    """Where a column says catch in some rows and CPUE in others, keep those of this table."""
    grid, wanted = roles.grid, roles.purpose.kinds
    unwanted = {*_QUANTITIES, Kind.ERROR} - set(wanted)
    dropped = {level for level in grid.levels(column) if parse(level).kind in unwanted}
    kept = [level for level in grid.levels(column) if level not in dropped]
    if not (dropped and kept):
        return False
    grid.rows = {n: row for n, row in grid.rows.items() if to_text(row[column]) not in dropped}
    grid.notes.append(
        f"{grid.label}, read as {roles.purpose.holds}, leaves out the rows where "
        f"'{grid.title(column)}' is {quoted(sorted(dropped))}."
    )
    return len(kept) == 1 and parse(kept[0]).kind in wanted


def _refuse_other_divisions(roles: Roles, chosen: list[int], labels: dict[int, Kind]) -> None:
    """Any other column that may divide the rows into different stocks, surveys or series."""
    grid, role = roles.grid, roles.purpose.groups

    def divides(column: int, kind: Kind) -> bool:
        if len(list(filter(None, grid.levels(column)))) < 2:
            return False
        if kind == Kind.STOCK or _splits(roles, chosen, column):
            return True
        if role in ("fleet", "") or len(grid.cells(column)) < len(grid.rows):
            return False
        if role == "stratum" and kind in (Kind.SERIES, Kind.FLEET):  # They would be added up.
            return _recurs(roles, column)
        is_name = grid.is_text(column) and kind in (Kind.UNKNOWN, Kind.PERIOD, *_NAMED_BY["index"])
        return is_name and _recurs(roles, column) and _varies(grid, chosen, column)

    def rank(column: int) -> tuple[bool, bool, bool, int]:
        is_stock, is_known = labels[column] == Kind.STOCK, labels[column] in LABELS
        return not is_stock, not grid.is_text(column), not is_known, len(grid.levels(column))

    if not (doubted := sorted((i for i, k in labels.items() if divides(i, k)), key=rank)):
        return
    # Counts of hauls tell rows apart by accident.
    doubted = [i for i in doubted if labels[i] != Kind.OTHER or grid.is_text(i)] or doubted
    title, levels = grid.title(doubted[0]), list(filter(None, grid.levels(doubted[0])))
    choices: Choices = {f"'{title}' is '{name}'": rows("where", title, name) for name in levels[:5]}
    if _splits(roles, chosen, doubted[0]) and role:
        meant = "is an index" if role == "index" else "is added"
        choices = {
            **choices,
            f"each '{title}' {meant}": mapping(role, *roles.titles(chosen), title),
        }
    else:
        choices = {**choices, f"'{title}' makes no difference": flag("ignore", title)}
    said = (f"'{grid.title(i)}' has {quoted(filter(None, grid.levels(i)), 4)}" for i in doubted[:8])
    raise roles.refusal(
        f" may hold several stocks or series, or duplicate years: {'; '.join(said)}.", choices
    )


def distinct(grid: Grid, columns: Sequence[int], *, by_time: bool = False) -> int:
    times = [grid.times[row] for row in grid.rows] if by_time else [None] * len(grid.rows)
    return len(set(zip(times, *map(grid.codes, columns), strict=True)))


def _splits(roles: Roles, chosen: Sequence[int], column: int) -> bool:
    """Whether it tells apart rows that otherwise have the same name and time."""
    both, own = (distinct(roles.grid, each, by_time=True) for each in ([*chosen, column], chosen))
    return both > own


def _varies(grid: Grid, chosen: Sequence[int], column: int) -> bool:
    return distinct(grid, [*chosen, column]) > distinct(grid, chosen)


def _recurs(roles: Roles, column: int) -> bool:
    """As a name does. A cruise has a new one every year."""
    levels, times = len(roles.grid.levels(column)), distinct(roles.grid, [], by_time=True)
    return levels == 1 or 2 * levels <= times or _splits(roles, [], column)
