"""What a header is known to be. Only the whole of it counts, or one of a few patterns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from lamna._tables.known_headers import ABUNDANCES, ERRORS, KNOWN, LABELS, PARTS, Kind
from lamna._tables.names import fold
from lamna._tables.units import UNIT_WORDS, Unit, unit_in

_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^)\]]*)[)\]]")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_NO_FISH = re.compile(r"[%$€£¥°]|\b(usd|eur|nok|percent|hooks|days|hours|m|km2?)\b")
_RATE = re.compile(r"/|\bp[eoa]r\b|[a-z]-[12]\b")
# A pattern's group must be a known header of one of these kinds. The whole is then of the last.
_PATTERNS = [
    (r"(.+?)s", tuple(Kind), None),
    (r"(.+?)(?:name|code|id)", (*LABELS, Kind.UNIT, Kind.OTHER), None),
    (r"(.+?)(?:mean|estimate)", ABUNDANCES, None),
    *((each + "(.{3,})", (Kind.OTHER,), None) for each in ("n", "no", "num", "numberof", "mean")),
    (r"(?:survey|relative)(.+)", ABUNDANCES, None),
    (r"(.+?)index", ABUNDANCES, Kind.INDEX),
    (r"total(.+)", (Kind.BIOMASS, Kind.CATCH, Kind.LANDINGS, Kind.EFFORT), None),
    (r"(?:bottom|pelagic|midwater|beam|otter)(.+)", (Kind.GEAR,), None),
    (r"(.+?)(?:days|hours|hooks)", (Kind.EFFORT,), None),
    (r"(.+?)count", (Kind.OTHER, Kind.CATCH), Kind.OTHER),
    (r"log(.+)", (*ABUNDANCES, Kind.VALUE, Kind.CATCH), Kind.OTHER),
]
_TIME_OF_A_SERIES = re.compile(r"time[cie]\d*")


def key_of(text: str) -> str:
    """Without case, accents, spacing or separators."""
    return "".join(_WORD.findall(fold(text)))


_KINDS = {key_of(name): kind for kind, names in KNOWN.items() for name in names.split(", ")}
# Each error's role, and the percentage that it covers if it is an end of an interval
_ERRORS = {key_of(n): (role, 95) for role, names in ERRORS.items() for n in names.split(", ")}
_ERRORS |= {
    name: (end, level)
    for end in ("lower", "upper")
    for level in (80, 90, 95)
    for name in (f"{end}{level}", f"{end[0]}{level}", f"{end}{level}ci")
} | {"q5": ("lower", 90), "q95": ("upper", 90), "x25": ("lower", 95), "x975": ("upper", 95)}


@dataclass(frozen=True)
class Header:
    """`key` is without any unit. An error has the role `error`, and may name its `subject`."""

    text: str
    key: str
    kind: Kind
    unit: Unit | None = None
    is_percent: bool = False
    error: str = ""
    level: int = 95
    subject: str = ""

    def is_named(self, subject: str) -> bool:
        """Whether an error's subject is this column: LL may stand for CPUE_LL or LL_biomass."""
        rest = self.key.removeprefix(subject), self.key.removesuffix(subject)
        return self.key == subject or any(
            each != self.key and _KINDS.get(each) in (*ABUNDANCES, Kind.VALUE) for each in rest
        )


def kind_of(key: str) -> Kind:
    if key in _KINDS or _TIME_OF_A_SERIES.fullmatch(key):
        return _KINDS.get(key, Kind.TIME)
    for pattern, kinds, outcome in _PATTERNS if len(key) < 40 else ():
        found = re.fullmatch(pattern, key)
        if found and len(found[1]) > 1 and Kind.UNKNOWN != (kind := kind_of(found[1])) in kinds:
            return outcome or kind
    return Kind.UNKNOWN


@lru_cache(maxsize=4096)
def parse(text: str, units: str = "") -> Header:
    """`units` is what stands under the header in a row of units."""
    name, aside = fold(text), fold(units)
    found = _BRACKETS.fullmatch(name)
    if found and (unit_in(found[2]) or _NO_FISH.search(found[2]) or _RATE.search(found[2])):
        name, aside = found[1], found[2]
    words = _WORD.findall(name)
    while len(words) > 1 and (words[-1] in UNIT_WORDS or (aside and words[-1] == "in")):
        aside = f"{words.pop()} {aside}"
    key, is_rate = "".join(words), _RATE.search(aside)
    header = Header(text, key, kind_of(key), None if is_rate else unit_in(aside))
    header = replace(header, is_percent="%" in text + units or "percent" in aside)
    if key in _ERRORS:
        return _as_error(header, key, "")
    is_of_fish = header.kind in (Kind.CATCH, Kind.TOTAL, Kind.VALUE, Kind.UNKNOWN, *PARTS)
    if is_of_fish and is_rate:
        return replace(header, kind=Kind.UNKNOWN)
    is_other = (is_of_fish or header.kind == Kind.STRATUM) and (
        _NO_FISH.search(aside) or re.search("^[%$€£¥]|[%$€£¥]$", name)
    )
    return replace(header, kind=Kind.OTHER) if is_other else header


def _as_error(header: Header, name: str, subject: str) -> Header:
    role, level = _ERRORS[name]
    role = "absolute_se" if role == "se" and header.unit else role
    return replace(header, kind=Kind.ERROR, error=role, level=level, subject=subject)


def parse_together(texts: Sequence[str], units: Sequence[str] = ()) -> list[Header]:
    """With each header that is another's name and an error's prefix or suffix."""
    headers = [parse(text, "".join(units[i : i + 1])) for i, text in enumerate(texts)]
    return [_with_subject(each, headers) for each in headers]


def _with_subject(header: Header, headers: list[Header]) -> Header:
    # R and pandas read a second CV as CV.1.
    stem = re.sub(r"\.+\d+$", "", header.text)
    if stem != header.text and ("..." in header.text or any(h.text == stem for h in headers)):
        return replace(parse(stem), text=header.text)
    if header.kind != Kind.UNKNOWN and not (header.kind == Kind.OTHER and header.is_percent):
        return header
    key, words = header.key, _WORD.findall(fold(header.text))
    for name in sorted(_ERRORS, key=len, reverse=True):
        for subject in sorted({key.removeprefix(name), key.removesuffix(name)} - {key}):
            is_known = kind_of(subject) != Kind.UNKNOWN and not name.isdigit()
            is_owned = any(each.is_named(subject) for each in headers if each is not header)
            is_stray = name in (words[0], words[-1]) and _ERRORS[name][0] not in ("lower", "upper")
            if is_owned or is_stray or (is_known and name in words):
                return _as_error(header, name, subject)
    return header
