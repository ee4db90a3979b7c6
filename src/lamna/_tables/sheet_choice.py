"""Which sheet of a workbook, or which way of splitting a text, has the table that is wanted."""

from dataclasses import dataclass, field, replace

from lamna._core.errors import LamnaError
from lamna._tables.cells import filled, is_words, to_text
from lamna._tables.extent import LINES_SEARCHED, Evidence, Extent, find_extent
from lamna._tables.formats import sheets
from lamna._tables.formats.sheet import Sheet
from lamna._tables.headers import parse, parse_together
from lamna._tables.known_headers import ABUNDANCES, REMOVALS, Kind
from lamna._tables.refusals import Refusal, flag, quoted
from lamna._tables.source import Table, as_texts


@dataclass(frozen=True)
class Purpose:
    """What a table is read for. `name` is its name in flags, `kinds` those of its values, and
    `groups` the role of the column that names its series."""

    name: str
    holds: str
    kinds: tuple[Kind, ...] = ()
    groups: str = ""
    key: str = "year"
    is_timed: bool = field(default=False, compare=False)  # whether a year may have several values


SURVEY = Purpose("biomass", "a survey", ABUNDANCES, "stratum")
SURVEY_INDEX = replace(SURVEY, name="index")
INDICES = Purpose("indices", "indices", ABUNDANCES, "index")
CATCH = Purpose("catch", "catch", REMOVALS, "fleet")
CVS = Purpose("cv", "errors", (Kind.ERROR,), "stratum")
SES = Purpose("se", "errors", (Kind.ERROR,), "index")
SPECIES = Purpose("catch", "catch by species")
EFFORT = Purpose("effort", "effort", (Kind.EFFORT,))
AUXILIARY = Purpose("auxiliary", "auxiliary series", (Kind.EFFORT,), "index")
TIMED_CATCH, TIMED_INDICES, TIMED_EFFORT = (
    replace(each, is_timed=True) for each in (CATCH, INDICES, replace(AUXILIARY, holds="effort"))
)
EXPORT = Purpose("export", "an export", (*ABUNDANCES, *REMOVALS), "stratum")
SURVIVAL = Purpose("survival", "survival", key="age")
TELLING = {*ABUNDANCES, *REMOVALS, Kind.ERROR, Kind.EFFORT}


def tables_in(table: Table, key: str = "year") -> list[Extent]:
    """One for each sheet that has a table."""

    def found() -> list[Extent]:
        every = sheets(table)
        extents = [extent for sheet in every if (extent := find_extent(sheet, table, key))]
        if not extents:
            raise _no_key(table, key, every)
        best = max(min(extent.evidence for extent in extents), Evidence.ACROSS)
        return [extent for extent in extents if extent.evidence <= best]

    return table.once(key, found)


def choose(table: Table, found: list[Extent], purpose: Purpose) -> Extent:
    """The one sheet whose name, or else whose headers, allow it to be what is wanted."""
    fitting = [extent for extent in found if may_serve(_kinds(extent), purpose)]
    if errors_sheet(found):  # Beside NE, SE is as likely a region.
        fitting = [extent for extent in fitting if _kinds(extent) & TELLING]
    for choices in (found, fitting):
        if len(choices) == 1:
            return choices[0]
    names = [extent.sheet.name for extent in fitting or found]
    raise Refusal(
        f"{table.label} has tables on sheets {quoted(e.sheet.name for e in found)}: set sheet to "
        f"the one with {purpose.holds}.",
        table.label,
        {f"{purpose.holds} on '{n}'": flag("sheet", f"{purpose.name}={n}") for n in names[:4]},
    )


def _kinds(extent: Extent) -> set[Kind]:
    name = extent.sheet.name.rpartition("$")[2]  # An R list's element is named as stock$catch.
    return {parse_together([name])[0].kind} & TELLING or {
        parse(header).kind for header in extent.headers
    }


def may_serve(kinds: set[Kind], purpose: Purpose) -> bool:
    return not kinds & TELLING or bool(kinds & set(purpose.kinds))


def errors_sheet(found: list[Extent]) -> str | None:
    names = [extent.sheet.name for extent in found]
    errors = [name for name in names if parse(name.rpartition("$")[2]).kind == Kind.ERROR]
    return errors[0] if len(errors) == 1 and len(found) > 1 else None


def _no_key(table: Table, key: str, seen: list[Sheet]) -> LamnaError:
    rows = (filled(row) for sheet in seen for row in sheet.rows[:LINES_SEARCHED])
    header = next((row for row in rows if len(row) > 1), [])
    wanted = as_texts(table.columns.get(key, key))[0]
    if header and not any(map(is_words, header)):
        return LamnaError(f"{table.label} has no '{wanted}' column: add a header as its first row")
    shown = quoted(map(to_text, header), most=60) or "nothing"
    return LamnaError(
        f"{table.label} has no '{wanted}' column (its header has {shown}). To name it, give "
        f"--column {key}=NAME."
    )
