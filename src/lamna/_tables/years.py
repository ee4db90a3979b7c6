"""Years, however they are written: 2001, 2001*, 2001/02, 2001.5, FY2001, or a whole date."""

import calendar
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from lamna._core import limits
from lamna._tables.cells import Cell, to_text, to_whole
from lamna._tables.names import fold


class Time(NamedTuple):
    """`share` is how much of the year had passed, for a date or a decimal year."""

    year: int
    form: Literal["year", "season", "date", "decimal"] = "year"
    share: float = 0.0


_MONTHS = "jan ene,feb fev,mar,apr abr avr,may mai,jun juin,jul juil,aug ago aou,sep set,oct out"
_MONTHS += ",nov,dec dic dez"
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018}
_NAMED = re.compile(r"(?:fy|x|y|yr|year)[ _.]?(\d{4})|(\d{4}) ?(?:年度?|\([^\d)]*\))|\[(\d{4})]")
_ERA = re.compile(rf"({'|'.join(_ERAS)}) ?(\d\d?|元) ?年?度?")
_SEASON = re.compile(r"(?:fy|x)? ?(\d{4}) ?[-/_.\u2013\u2014] ?(\d{4}|\d\d?)\W*")
_QUARTER = re.compile(r"(\d{4})[ -]?q([1-4])")
_DECIMAL = re.compile(r"(\d{4})[.,](\d+)")
_EXPONENT = re.compile(r"\d[.,]\d+e\+?0*3")
_CLOCK = r"(?:[t ]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年](\d\d?)(?:[-/.月](\d\d?)?日?)?{_CLOCK}")
_YEAR_LAST = re.compile(rf"(?:(\d\d?)[-/. ])?(\d\d?|[a-z]+)[-/. ]+(?:(\d\d?), )?(\d{{4}}){_CLOCK}")


def is_year(value: int | None) -> bool:
    return value is not None and limits.FIRST_YEAR <= value <= limits.LAST_YEAR


@lru_cache(maxsize=4096)
def to_time(cell: Cell) -> Time | None:
    """None if the cell is no year. The year may be one that `is_year` refuses."""
    if (whole := to_whole(cell)) is not None:
        digits = str(whole)
        is_date = len(digits) == 8 and _date(int(digits[:4]), to_month(digits[4:6]), digits[6:])
        return is_date or Time(whole)
    text = unicodedata.normalize("NFKC", fold(to_text(cell)))
    if _EXPONENT.fullmatch(text):
        text = repr(float(text.replace(",", ".")))
    if found := _DECIMAL.fullmatch(text):
        return Time(int(found[1]), "decimal", float(f"0.{found[2]}"))
    if found := _NAMED.fullmatch(text):
        return Time(int(found[1] or found[2] or found[3]))
    if found := _QUARTER.fullmatch(text):
        return Time(int(found[1]), "date", (int(found[2]) - 0.5) / 4)
    if found := _ERA.fullmatch(text):
        return Time(_ERAS[found[1]] + int(found[2].replace("元", "1")))
    if (found := _SEASON.fullmatch(text)) and str(int(found[1]) + 1).endswith(found[2]):
        return Time(int(found[1]), "season")
    if found := _YEAR_FIRST.fullmatch(text):
        return _date(int(found[1]), to_month(found[2]), found[3])
    if found := _YEAR_LAST.fullmatch(text):
        day, month = found[1] or found[3], found[2]
        if day and not to_month(month):  # as in the United States
            day, month = month, day
        return _date(int(found[4]), to_month(month), day if (day or "").isdigit() else None)
    return None


def _date(year: int, month: int | None, day: str | None) -> Time | None:
    if month is None or not is_year(year):
        return None
    days = calendar.monthrange(year, month)[1]
    within = (int(day) - 0.5) / days if day else 0.5
    return Time(year, "date", (month - 1 + within) / 12) if 0 < within < 1 else None


def to_month(cell: Cell) -> int | None:
    text = fold(to_text(cell)).removesuffix("月")
    if text.isdecimal():
        return int(text) if 1 <= int(text) <= 12 else None
    starts = enumerate((tuple(names.split()) for names in _MONTHS.split(",")), start=1)
    return next((month for month, names in starts if text.startswith(names)), None)


def mid_month(month: float) -> float:
    return (month - 0.5) / 12
