"""The comparison of names that people type in different ways."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from lamna._core.errors import LamnaError, suggestion


def tidy(text: str) -> str:
    """A name with its spacing made plain and invisible characters removed."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split())
    visible = (c for c in " ".join(text.split()) if not unicodedata.category(c).startswith("C"))
    return unicodedata.normalize("NFC", "".join(visible)).strip()


def fold(text: str) -> str:
    """Text without its case or accents."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in decomposed if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What two spellings of one name share. R turns spaces and hyphens in a header into dots."""
    folded = unicodedata.normalize("NFKC", tidy(name)).casefold()
    return re.sub(r"(?<=\d)[\s_.-]+(?=\d)", "\0", folded).translate(_SEPARATORS)


_SEPARATORS = str.maketrans("", "", " _.-='\"\u2018\u2019\u201a\u201b\u201c\u201d\u201e")


def name_order(name: str) -> list[tuple[str, int]]:
    """Sorts S2 before S10. Results then do not depend on the order of rows or columns."""
    return [(text, int(n or 0)) for text, n in re.findall(r"(\D*)(\d*)", name_key(name))]


def find_name(name: str, known: Iterable[str], what: str) -> str:
    """The known spelling of a name."""
    spellings = {name_key(each): each for each in known}
    if name_key(name) not in spellings:
        raise LamnaError(f"there is no {what} '{name}'. {suggestion(name, spellings.values())}")
    return spellings[name_key(name)]
