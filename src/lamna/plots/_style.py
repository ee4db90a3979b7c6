"""The colours and labels of all figures. Colour is never the only way to tell two things apart."""

import textwrap
import unicodedata
from typing import Any

from lamna._core.labels import parts_of
from lamna._modelling.glossary import label

# From Okabe and Ito's palette
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#1a1a1a", "#8a8a8a"

_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))


def literal(name: object, width: int = 34) -> str:
    """A user's name as plain text: Matplotlib would take a pair of dollars for mathematics."""
    parts = parts_of(name if isinstance(name, str) else str(name))
    marked = "".join(f"\1{each}\2" if is_low else each for each, is_low in parts)
    # A Japanese letter is as wide as two, so a filler stands beside it while the lines are broken.
    marked = "".join(c + "\3" * (unicodedata.east_asian_width(c) in "WF") for c in marked)
    lines = textwrap.wrap(marked, width)
    if len(lines) > 3:  # Long names often differ only at their ends.
        lines = [*lines[:2], "..." + marked[3 - width :]]
    filled = "\n".join(lines).replace("\3", "").replace("$", r"\$")
    return filled.replace("\1", r"$_\mathregular{").replace("\2", "}$")


def with_units(words: str, units: str) -> str:
    return f"{words} ({units})" if units else words


def quantity_label(quantity: str, units: str = "") -> str:
    return literal(label(quantity, units))


def line_style(number: int) -> dict[str, Any]:
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}
