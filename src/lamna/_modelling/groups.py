"""Sharing one parameter among named strata or indices."""

from collections.abc import Mapping, Sequence

from lamna._core.errors import LamnaError
from lamna._tables.names import find_name

Groups = dict[str, tuple[str, ...]]


def parameter_names(
    stem: str, grouping: str | Mapping[str, Sequence[str]], members: Sequence[str], within: str = ""
) -> dict[str, str]:
    """Each member's parameter: `stem` if shared, else `stem[group]` or `stem[within:group]`."""
    if grouping in ("shared", "pooled"):
        return dict.fromkeys(members, f"{stem}[{within}]" if within else stem)
    group_of = {m: m for m in members} if isinstance(grouping, str) else {}
    for group, listed in {}.items() if isinstance(grouping, str) else grouping.items():
        for name in listed:
            member = find_name(name, members, f"member, for {stem} group '{group}', named")
            if member in group_of:
                raise LamnaError(f"'{member}' is in two groups for {stem}")
            group_of[member] = group
    for member in members:
        if member not in group_of:
            raise LamnaError(f"'{member}' is in no group for {stem}")
    prefix = f"{within}:" if within else ""
    return {member: f"{stem}[{prefix}{group_of[member]}]" for member in members}
