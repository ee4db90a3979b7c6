"""The commands."""

import gc
import io
import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from lamna._cli.continuous import continuous
from lamna._cli.flags import (
    Exports,
    FigureFormats,
    Flags,
    NoFigures,
    Strict,
    Verbose,
    exit_if_failed,
    option,
    with_flags,
)
from lamna._cli.production import production
from lamna._cli.survey import survey
from lamna._core.errors import LamnaError
from lamna._core.version import __version__

app = typer.Typer(
    help="Bayesian state-space stock assessment with Stan.",
    add_completion=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lamna {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
@with_flags
def run(
    flags: Flags,
    sources: Annotated[list[str], typer.Argument(metavar="NAME_OR_TOML...")],
    last_results: Annotated[
        Path | None, option("Last year's results, for the SAFE table.", "RESULTS")
    ] = None,
) -> bool:
    """Run TOML files or built-in examples. Several go into a folder each."""
    from lamna._cli.commands import run_files

    return run_files(sources, flags, last_results)


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None,
) -> None:
    """List the built-in examples, or copy one into a folder to start from."""
    from lamna._run.examples import copy_example, examples

    if name is None:
        for each, title in examples().items():
            print(f"{each:22}{title}")
    else:
        path = copy_example(name, folder or Path(name))
        print(f'Copied. Edit it, then run: lamna run "{path}"')


@app.command()
def compare(
    old: Annotated[Path, typer.Argument(help="A results.nc, or its folder.")],
    new: Annotated[list[Path], typer.Argument(help="One or more later results.")],
    out: Annotated[Path, option("Default: lamna-comparison.", "DIR")] = Path("lamna-comparison"),
    figure_format: FigureFormats = None,
    no_figures: NoFigures = False,
    export: Exports = None,
    verbose: Verbose = False,
    strict: Strict = True,
) -> None:
    """Show what changed between stored results, and for survey models why."""
    from lamna._cli.commands import compare_files
    from lamna._run.output import Formats

    formats = Formats(not no_figures, figure_format or (), export or ())
    exit_if_failed(compare_files([old, *new], out, formats, verbose), strict)


@app.command()
def report(
    results: Annotated[Path, typer.Argument(help="A results.nc, or its folder.")],
    out: Annotated[
        Path | None, option("Default: that folder; for any other .nc file, lamna-report.", "DIR")
    ] = None,
    figure_format: FigureFormats = None,
    export: Exports = None,
    verbose: Verbose = False,
    strict: Strict = True,
) -> None:
    """Write a stored result's report, figures and tables again, without fitting."""
    from lamna._cli.commands import report_file
    from lamna._run.output import Formats

    formats = Formats(True, figure_format or (), export or ())
    exit_if_failed(report_file(results, out, formats, verbose), strict)


app.command()(with_flags(survey))
app.command()(with_flags(production))
app.command()(with_flags(continuous))


def _run(arguments: list[str]) -> None:
    try:
        # On Windows, Typer expands the patterns in sys.argv. That of a table must stay whole.
        has_many = arguments == sys.argv[1:] and arguments[:1] in (["run"], ["compare"])
        app(None if has_many else arguments, prog_name="lamna")
    except LamnaError as error:
        from lamna._cli.choices import offer
        from lamna._tables.refusals import Refusal

        if not isinstance(error, Refusal):
            raise
        _run(offer(error, arguments, partial(app, standalone_mode=False)))


def main() -> None:
    gc.set_threshold(100_000)  # Collecting during the imports costs a tenth of a short run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # More would spin on the workers' cores.
    for stream in (sys.stdout, sys.stderr):
        # A name that a Windows console cannot show must not stop a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        _run(sys.argv[1:])
    except (LamnaError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # Nor is there any need to collect on the way out.
