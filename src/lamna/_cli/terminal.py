"""What the commands print: one screen, unless more is asked for."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from lamna._core.errors import counted, listed
from lamna._modelling.variants import models_in
from lamna._report.document import Document
from lamna._report.grid import Column, for_people
from lamna._run.output import MissingFont
from lamna._sections.plan import Plan
from lamna._sections.result import Result
from lamna._tables.reading import file_order, readings_in

_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red"}
_MOST_NOTES = _MOST_FAILURES = 3


def _console() -> Console:
    # Users' names are printed as they are, never as Rich's markup.
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """A missing font is told in one line, with no file or line number."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
            if category is MissingFont:
                _console().print(f"Note: {message}", style="yellow")
            else:
                usual(message, category, *rest)

        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _early_notes(plan: Plan | None, is_verbose: bool) -> list[str]:
    notes = dict.fromkeys(note for model in (plan.models if plan else ()) for note in model.notes)
    return list(notes)[: None if is_verbose else _MOST_NOTES]


def show_plan(plan: Plan, *, in_full: bool = False, is_verbose: bool = False) -> None:
    console, is_verbose = _console(), is_verbose or in_full
    console.print(plan.options.title, style="bold")
    members = [models_in(model) for model in plan.models]
    for reading in readings_in(plan.models, members, plan.steps):
        console.print(str(reading) if in_full else reading.brief())
    for model in plan.models if is_verbose else ():
        console.print(str(model))
    for note in [*_early_notes(plan, is_verbose), *(plan.notes if in_full else ())]:
        console.print(f"Note: {note}", style="yellow")
    if in_full:
        console.print("This was a dry run: nothing was fitted or written.")


def show_result(
    result: Result, kept: list[Path], plan: Plan | None = None, *, is_verbose: bool = False
) -> None:
    console, document = _console(), Document(result, {})
    for grid in document.headlines():
        console.print(_table(grid.columns))
    if is_verbose and not result.failures and len(summary := result.summary()):
        order = file_order(document.readings)
        console.print(_table(for_people(summary, result.units, order, result.interval)))
    for sentence in result.findings if is_verbose else [result.finding]:
        console.print(sentence)
    shown = _early_notes(plan, is_verbose)
    notes = [note for note in result.notes if note not in shown]
    if not is_verbose and len(notes) > 1:
        count = counted(len(notes), "more note" if shown else "note")
        notes = [f"The report has {count}; --verbose prints them."]
    for note in notes:
        console.print(f"Note: {note}", style="yellow")
    _show_checks(document, is_verbose)
    for path in kept:
        console.print(f"A file was in the way, and is now {path}")


def _show_checks(document: Document, is_verbose: bool) -> None:
    console, flagged = _console(), [check for check in document.checks if check.status != "pass"]
    failed = [check for check in flagged if check.status == "fail"]
    in_full = flagged if is_verbose else failed[:_MOST_FAILURES]
    for check in in_full:
        line = f"{check.status.upper()}: {check.check}. {check.detail} {check.next_step}"
        console.print(line, style=_STYLES[check.status])
    for status in ("fail", "warn"):
        if names := listed(c.check for c in flagged[len(in_full) :] if c.status == status):
            console.print(f"{status.upper()}: {names}.", style=_STYLES[status])
    if document.verdict:
        console.print(document.verdict[1], style=_STYLES[document.verdict[0]])


def show_where(folder: Path, *, has_report: bool = True) -> None:
    _console().print(f"Report: {folder / 'report.html'}\n" if has_report else f"Tables: {folder}\n")


def show_stocks(plans: Iterable[tuple[str, Plan | str]]) -> None:
    console = _console()
    for name, plan in plans:
        if isinstance(plan, str):
            console.print(f"{name} cannot be fitted: {plan}", style="yellow")
        else:
            console.print(f"{name} is ready.")


def _table(columns: list[Column]) -> Table:
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        justify: JustifyMethod = "right" if column.is_number else "left"
        table.add_column(Text(str(column.heading)), justify=justify, overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*(Text(str(cell)) for cell in row))
    return table
