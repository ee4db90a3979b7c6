"""Tables in HTML, which many data portals send as their Excel download."""

import re
from itertools import count, product
from typing import Any

from lamna._core import limits
from lamna._core.errors import LamnaError
from lamna._tables.formats.sheet import Block, Position, Sheet, sheet_of

_MARKUP = re.compile(r"\s*<(\?xml|!|html|head|body|meta|style|table|div)", re.IGNORECASE)


def is_markup(text: str) -> bool:
    return bool(_MARKUP.match(text))


def read(text: str, label: str) -> list[Sheet]:
    """Through lxml: pandas would copy a merged number into each of its cells, and not say so."""
    from lxml import html

    limits.check_size(len(re.findall("(?i)<t[dh]", text)), limits.CELLS, f"cells in {label}")
    page = html.document_fromstring(f"{text}<p>".encode(), html.HTMLParser(encoding="utf-8"))
    if not (tables := page.xpath("//table[.//td and not(.//table)]")):
        raise LamnaError(f"{label} is a web page or XML file with no table: save it as xlsx or CSV")
    return [_sheet(table, f"table {n}", label) for n, table in enumerate(tables, start=1)]


def _sheet(table: Any, name: str, label: str) -> Sheet:
    values: dict[Position, object] = {}
    blocks = []
    for top, row in enumerate(table.iter("tr")):
        free = (column for column in count() if (top, column) not in values)
        for cell, left in zip(row.xpath("td|th"), free, strict=False):
            spans = (cell.get(each, "") for each in ("rowspan", "colspan"))
            height, width = (max(int(n), 1) if n.isdecimal() else 1 for n in spans)
            limits.check_size((top + height) * (left + width), limits.CELLS, f"cells in {label}")
            values |= dict.fromkeys(product(range(top, top + height), range(left, left + width)))
            values[top, left] = " ".join(cell.itertext())  # A footnote's digit stays apart.
            blocks += [Block(top, left, top + height - 1, left + width - 1)] * (height * width > 1)
    return sheet_of(values, blocks, name)
