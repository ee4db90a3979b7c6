"""The progress bar of a batch."""

from typing import Self

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress


class BatchProgress:
    def __init__(self, label: str, done: int, to_do: int, is_shown: bool) -> None:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        self._bar = Progress(*columns, console=Console(stderr=True), disable=not is_shown)
        label = f"{label} ({done} already stored)" if done else label
        self._task = self._bar.add_task(escape(label), total=done + to_do, completed=done)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.stop()

    def advance(self) -> None:
        self._bar.advance(self._task)
