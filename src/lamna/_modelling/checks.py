"""One row of the checklist."""

from typing import NamedTuple


class Check(NamedTuple):
    """Its status is pass, warn or fail."""

    check: str
    status: str
    detail: str
    next_step: str


def check(name: str, is_fine: bool, otherwise: str, detail: str, next_step: str) -> Check:
    return Check(name, "pass" if is_fine else otherwise, detail, "" if is_fine else next_step)
