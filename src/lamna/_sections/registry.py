"""Every section, in the order of the report. The package's `__init__` lists lamna's own."""

from typing import Any

from lamna._sections.section import Family, Section

SECTIONS: list[type[Section[Any]]] = []


def register(*sections: type[Section[Any]]) -> None:
    """Add each at the end or, if it is a family's, after any other families."""
    for section in sections:
        places = [i for i, each in enumerate(SECTIONS, start=1) if issubclass(each, Family)]
        is_family = issubclass(section, Family)
        SECTIONS.insert(places[-1] if is_family and places else len(SECTIONS), section)


def families() -> dict[str, type[Family]]:
    return {each.kind.family: each for each in SECTIONS if issubclass(each, Family)}
