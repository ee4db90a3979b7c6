"""Text with subscripts, which each kind of output sets in its own way."""

import re
from typing import Self

Part = tuple[str, bool]  # some text, and whether it is a subscript


class Label(str):
    """As a plain string it has its subscripts in lower case: B/Bmsy."""

    parts: tuple[Part, ...]

    def __new__(cls, *pieces: str | Part) -> Self:
        parts: list[Part] = []
        for piece in pieces:
            parts += parts_of(piece) if isinstance(piece, str) else [piece]
        label = super().__new__(cls, "".join(t.lower() if low else t for t, low in parts))
        label.parts = tuple(part for part in parts if part[0])
        return label

    @classmethod
    def of_markup(cls, markup: str) -> Self:
        """From our own text, such as B_{MSY}. A user's text never passes through here."""
        pieces = re.split(r"_\{(.*?)\}", markup)
        return cls(*((text, bool(place % 2)) for place, text in enumerate(pieces)))


def parts_of(text: str) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Label) else ((text, False),)


def stem_of(name: str) -> str:
    """The kind of a parameter or quantity: q, of q[A]."""
    return name.partition("[")[0]
