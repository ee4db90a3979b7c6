"""One refusal for all that is doubtful in a run's tables, with a command for each reading."""

import io
import re
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field

from lamna._core.errors import LamnaError
from lamna._tables.refusals import Refusal, as_toml, typed

_MOST_READINGS = 8
_SEARCH_SECONDS = 2


@dataclass(frozen=True)
class Choice:
    """What the user may have meant, and the flags that say so, by the table that they are for."""

    meant: tuple[str, ...] = ()
    flags: tuple[tuple[str, str], ...] = ()

    def arguments(self) -> list[str]:
        return [flag for _, flag in self.flags]

    def as_toml(self) -> str:
        tables = dict.fromkeys(table for table, _ in self.flags)
        return " and ".join(as_toml(t, [f for own, f in self.flags if own == t]) for t in tables)


@dataclass
class Choices:
    """Each choice is tried as a dry run, so that it also settles the doubts that come after it."""

    command: list[str]
    run: Callable[[list[str]], object]
    causes: list[str] = field(default_factory=list)
    found: list[Choice] = field(default_factory=list)
    _until: float = field(default_factory=lambda: time.process_time() + _SEARCH_SECONDS)

    def search(self, refusal: Refusal, before: Choice, most: int = _MOST_READINGS) -> None:
        self._add(refusal.args[0])
        count, failed = len(self.found), []
        every = list(refusal.choices.items())  # The last takes all the columns, or all the rows.
        for meant, flags in every[:-1][: max(most, 2)] + every[-1:]:
            if meant in before.meant:  # It was chosen already, and did not settle this.
                continue
            own = tuple((refusal.table, flag) for flag in flags)
            choice = Choice((*before.meant, meant), (*before.flags, *own))
            error = self._error_of(choice)
            if isinstance(error, Refusal) and error.choices:
                self.search(error, choice, most // len(refusal.choices))
            elif error:
                failed.append((choice, str(error)))
            else:
                self.found.append(choice)
        # If the file needs mending whatever was meant, the user should hear of that now.
        if len(self.found) == count and failed:
            self._add(failed[0][1])
            self.found += [choice for choice, _ in failed]

    def _add(self, cause: str) -> None:
        """Unless an earlier one has every name that it quotes."""
        names = re.findall("'.*?'", cause) or [cause]
        if not any(all(name in earlier for name in names) for earlier in self.causes):
            self.causes.append(cause)

    def _error_of(self, choice: Choice) -> Exception | None:
        try:
            if time.process_time() < self._until:
                with redirect_stdout(io.StringIO()):
                    self.run([*self.command, *choice.arguments(), "--dry-run"])
        except (LamnaError, OSError) as error:
            return error
        return None

    def line(self, choice: Choice) -> str:
        return typed(["lamna", *self.command, *choice.arguments()])

    def __str__(self) -> str:
        lines = [*self.causes, *["Give the command that says what you mean."] * bool(self.found)]
        for number, each in enumerate(self.found, start=1):
            lines += [f"{number}. {'; '.join(each.meant)}:", f"    {self.line(each)}"]
            lines += [f"    # In TOML: {each.as_toml()}"]
        return "\n".join(lines)


def offer(refusal: Refusal, command: list[str], run: Callable[[list[str]], object]) -> list[str]:
    """The arguments that the user chose in a terminal. Elsewhere, or if they chose none, exit."""
    choices = Choices(command, run)
    choices.search(refusal, Choice())
    print(f"Error: {choices}", file=sys.stderr)
    if choices.found and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
        print("Or type its number, or just Enter to stop: ", end="", file=sys.stderr, flush=True)
        numbered = {str(number): each for number, each in enumerate(choices.found, start=1)}
        if chosen := numbered.get(sys.stdin.readline().strip()):
            print(f"To repeat this run: {choices.line(chosen)}", file=sys.stderr)
            return [*command, *chosen.arguments()]
    sys.exit(2)
