"""The flags that every fitting command takes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer


def option(help_text: str, metavar: str) -> Any:
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


def repeatable(help_text: str, metavar: str) -> Any:
    return option(f"{help_text} May be repeated.", metavar)


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


_OUT = Path("lamna-results")
BIOMASS_SURVEY = "This index estimates biomass in the catch's units."
Text = str | None
Texts = list[str] | None
Number = int | None
FigureFormats = Annotated[Texts, repeatable("Save figures in this format too.", "pdf|svg")]
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Write only tables and results.nc.")]
Exports = Annotated[
    Texts, repeatable("Also write a Word or Excel file, or Stan.", "docx|xlsx|stan")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print the model and every result too.")]
Strict = Annotated[bool, typer.Option(help="Exit with status 3 if any fit failed its checks.")]


@dataclass(frozen=True, kw_only=True)
class Flags:
    out: Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")] = _OUT
    seed: Annotated[Number, option("The same seed gives the same numbers. Default: 1.", "N")] = None
    engine: Annotated[Text, option("Default: auto.", "auto|cmdstan|embedded")] = None
    method: Annotated[
        Text, option("mle is for survey and continuous models. Default: nuts.", "nuts|mle")
    ] = None
    interval: Annotated[float | None, option("The intervals' width. Default: 0.95.", "W")] = None
    peels: Annotated[Number, option("Add a retrospective and hindcast with N peels.", "N")] = None
    peel_by: Annotated[Text, option("What a peel removes. Default: year.", "year|survey")] = None
    weights: Annotated[Text, option("Of an ensemble. Default: given.", "given|hindcast")] = None
    jobs: Annotated[Number, option("Local processes. Default: one for each core.", "N")] = None
    scheduler: Annotated[Text, option("Run the fits on this Dask scheduler.", "ADDRESS")] = None
    figure_format: FigureFormats = None
    export: Exports = None
    column: Annotated[Texts, repeatable("A column's role, as year=Season.", "OURS=YOURS")] = None
    where: Annotated[Texts, repeatable("Keep only these rows.", "COLUMN=VALUE")] = None
    exclude: Annotated[Texts, repeatable("Leave out these rows.", "COLUMN=VALUE")] = None
    ignore: Annotated[Texts, repeatable("Leave out this column.", "COLUMN")] = None
    keep: Annotated[Texts, repeatable("This series is no total of others.", "NAME")] = None
    sheet: Annotated[Texts, repeatable("The sheet to read.", "[TABLE=]NAME")] = None
    sum_all: Annotated[bool, typer.Option("--sum-all", help="Add up every column of catch.")] = (
        False
    )
    drop_zeros: Annotated[
        bool, typer.Option("--drop-zeros", help="Leave out an index's zeros.")
    ] = False
    encoding: Annotated[Text, option("The files' code page, such as cp932.", "NAME")] = None
    decimal: Annotated[Text, option("The decimal mark, where numbers do not show it.", ".|,")] = (
        None
    )
    by: Annotated[Text, option("One run for each stock in this column.", "COLUMN")] = None
    no_figures: NoFigures = False
    verbose: Verbose = False
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Show how the tables are read and the model, and stop."),
    ] = False
    strict: Strict = True


def exit_if_failed(has_passed: bool, strict: bool) -> None:
    if strict and not has_passed:
        raise typer.Exit(3)


def with_flags(command: Callable[..., bool]) -> Callable[..., None]:
    """Show Typer each of `Flags` in place of a command's first argument, which receives them.

    The command returns whether every fit passed its checks.
    """
    _, *own = inspect.signature(command).parameters.values()
    shared = inspect.signature(Flags).parameters

    @wraps(command)
    def call(**arguments: Any) -> None:
        flags = Flags(**{name: arguments.pop(name) for name in shared})
        exit_if_failed(command(flags, **arguments), flags.strict)

    vars(call)["__signature__"] = inspect.Signature([*own, *shared.values()])
    return call
