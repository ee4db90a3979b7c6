"""Which column holds the error of which value, and of what kind."""

import math
from collections.abc import Sequence
from statistics import median

from lamna._tables.grid import Grid
from lamna._tables.headers import kind_of
from lamna._tables.known_headers import Kind
from lamna._tables.refusals import flag, mapping, quoted
from lamna._tables.roles import Roles
from lamna._tables.source import ERROR_ROLES
from lamna._tables.spreads import Error

_ENDS = ("lower", "upper")
_PREFERENCE = ("cv", "percent_cv", "log_sd", "se", "absolute_se", "variance", "interval")


def is_stray(grid: Grid, column: int) -> bool:
    """Whether a header is like an error's, but of nothing here and nothing known: as SE_LL may be
    the south-eastern longline."""
    subject = grid.headers[column].subject
    is_owned = any(each.is_named(subject) for each in grid.headers if each.kind != Kind.ERROR)
    return bool(subject) and not is_owned and kind_of(subject) == Kind.UNKNOWN


def errors_of(roles: Roles, values: Sequence[int], numbers: Sequence[int]) -> dict[int, Error]:
    """Each value's error, if the table has any. `numbers` are all the columns of numbers."""
    grid = roles.grid
    found = _as_mapped(roles, values) or _as_headed(roles, values, numbers)
    if found and (lacking := roles.titles([i for i in values if i not in found])):
        raise roles.refusal(
            f": {quoted(lacking)} has no column of errors, as others do.",
            {f"without {quoted(lacking)}": flag("ignore", *lacking)},
        )
    # A mapping pairs errors with values in order, and so can list only one kind.
    is_one_kind = len({error.kind for error in found.values()}) == 1
    for value, error in found.items():
        for column, end in zip(error.columns, _ENDS, strict=False):
            roles.give(column, f"error of '{grid.title(value)}'", error.kind)
            if is_one_kind:
                roles.flags[column] = end if error.kind == "interval" else error.kind
    return found


def _as_mapped(roles: Roles, values: Sequence[int]) -> dict[int, Error]:
    grid = roles.grid
    errors = [Error(role, (i,)) for role in ERROR_ROLES[:-2] for i in grid.mapped(role)]
    lowers, uppers = map(grid.mapped, _ENDS)
    if len(lowers) != len(uppers):
        raise roles.refusal(": an interval needs both its ends mapped, as lower and upper.", {})
    pairs = zip(lowers, uppers, strict=True)
    errors += [Error("interval", pair, grid.headers[pair[0]].level) for pair in pairs]
    errors = errors * len(values) if len(errors) == 1 else errors
    if errors and len(errors) != len(values) > 1:
        names = quoted(roles.titles(values))
        raise roles.refusal(f": map one column of errors for each of {names}, in that order.", {})
    return dict(zip(values, errors, strict=False))


def _as_headed(roles: Roles, values: Sequence[int], numbers: Sequence[int]) -> dict[int, Error]:
    grid, found = roles.grid, {}
    columns = [i for i in roles.of_kind(numbers, Kind.ERROR) if i not in values]
    owners = {i: _owner(grid, i, values, sorted({*values, *numbers} - {*columns})) for i in columns}
    for value in values:
        own = _errors(grid, [i for i in columns if owners[i] == value])
        best = [each for each in own if _rank(grid, each) == _rank(grid, own[0])]
        if len(best) > 1:
            titles = [grid.title(each.columns[0]) for each in best]
            raise roles.refusal(
                f": {quoted(titles)} could each be the error of '{grid.title(value)}'.",
                {f"the error: '{name}'": mapping(own[0].kind, name) for name in titles},
            )
        if own:
            found[value] = own[0]
            _check_se(roles, value, own)
    # One that no other column claims by name may be meant for a value that has none.
    spare = [i for i in columns if owners[i] is None or not grid.headers[i].subject]
    if not found and spare:
        titles = roles.titles(spare)
        offers = [each for each in _errors(grid, spare) if each.kind != "interval"]
        offers = [e for e in offers if kind_of(grid.headers[e.columns[0]].subject) == Kind.UNKNOWN]
        named = {grid.title(each.columns[0]): each.kind for each in offers}
        others = [grid.title(each) for i in spare if (each := owners[i]) is not None]
        choices = {f"the error: '{name}'": mapping(kind, name) for name, kind in named.items()}
        choices[f"without {quoted(titles)}"] = flag("ignore", *titles)
        if roles.of_kind(values, Kind.UNKNOWN, Kind.GEAR) and not others:
            choices["each is a series"] = mapping("value", *roles.titles(values), *titles)
        raise roles.refusal(
            f": {quoted(titles)} may not be the error of {quoted(roles.titles(values))}"
            + (f", but of {quoted(others)}." if others else "."),
            choices,
        )
    return found


def _owner(grid: Grid, column: int, values: Sequence[int], others: Sequence[int]) -> int | None:
    """The column that an error's header names, or else the last quantity before it."""
    headers, subject = grid.headers, grid.headers[column].subject
    if not subject:
        # Neither a count of hauls nor the value's own log has an error of its own.
        counts = (i for i in others if all(v.is_integer() for v in grid.glance(i).values()))
        logs = (i for i in others if headers[i].key.startswith("log"))
        passed = {i for i in (*counts, *logs) if headers[i].kind == Kind.OTHER and i not in values}
        before = [i for i in others if i < column and i not in passed]
        return before[-1] if before else values[0]
    kind = kind_of(subject)
    for found in (
        [i for i in others if headers[i].key == subject],
        [i for i in others if headers[i].is_named(subject)],
        [i for i in others if headers[i].kind == kind == Kind.BIOMASS],
        [i for i in others if headers[i].key.removesuffix("mean") == subject],
    ):
        if found:
            return max((i for i in found if i < column), default=found[0])
    return None


def _errors(grid: Grid, columns: Sequence[int]) -> list[Error]:
    """The best first. A bare SE just after a column of logs, as in sdmTMB's tables, is of logs."""
    headers, found = grid.headers, []
    for i in columns:
        kind, level = headers[i].error, headers[i].level
        if kind == "lower":
            uppers = (
                j for j in columns if (headers[j].error, headers[j].level) == ("upper", level)
            )
            found += [Error("interval", (i, j), level) for j in uppers][:1]
        elif kind != "upper":
            follows_logs = (
                headers[i - 1].key.startswith("log") and headers[i - 1].kind == Kind.OTHER
            )
            is_log = kind == "se" and follows_logs and not headers[i].subject
            found.append(Error("log_sd" if is_log else kind, (i,)))
    return sorted(found, key=lambda error: _rank(grid, error))


def _rank(grid: Grid, error: Error) -> tuple[int, bool, int]:
    return _PREFERENCE.index(error.kind), not grid.headers[error.columns[0]].subject, -error.level


def _check_se(roles: Roles, value: int, errors: list[Error]) -> None:
    """An SE may be of the value or of its log. An interval beside it shows which."""
    if errors[0].kind != "se" or errors[-1].kind != "interval":
        return
    is_of_log = roles.purpose.groups != "stratum"
    low, high, se, values = map(roles.grid.glance, (*errors[-1].columns, *errors[0].columns, value))
    ratios = [
        2
        * errors[-1].z
        * se[row]
        / (1 if is_of_log else values[row])
        / math.log(high[row] / low[row])
        for row in set(se).intersection(low, high, values)
        if 0 < low[row] < values[row] < high[row]
    ]
    if ratios and not 0.7 < median(ratios) < 1.4:
        name = roles.grid.title(errors[0].columns[0])
        other = "absolute_se" if is_of_log else "log_sd"
        raise roles.refusal(
            f": '{name}' does not agree with the interval beside it.",
            {f"'{name}' is the {other}": mapping(other, name)},
        )
