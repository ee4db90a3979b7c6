"""A result as a folder of tables, figures, draws and a report."""

import io
import os
import re
import shutil
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lamna._batch.executors import handed_off
from lamna._core.errors import LamnaError, listed
from lamna._core.files import user_path
from lamna._engines.export import write_stan
from lamna._modelling.ensemble_fit import AnyFit
from lamna._modelling.variants import models_in
from lamna._report.document import Document, Image, of_survey
from lamna._report.page import report_page
from lamna._run.folder import check_writable, staged
from lamna._run.storage import saver
from lamna._sections.result import Result, as_result
from lamna._sections.section import Picture, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("png", "pdf", "svg")
EXPORTS = {"docx": "report.docx", "xlsx": "tables.xlsx", "stan": "stan"}


class MissingFont(UserWarning):
    """Some letters of the figures are in no installed font."""


@dataclass(frozen=True)
class Formats:
    """What is written beside the tables and `results.nc`."""

    figures: bool = True
    figure_formats: Sequence[str] = ()
    exports: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("figure_formats", "exports"):  # One from R comes as a string, not a list.
            given = getattr(self, name) or ()
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(given))
        for each in self.figure_formats:
            if each not in FIGURE_FORMATS:
                raise LamnaError(f"a figure format must be png, pdf or svg, not '{each}'")
        for each in self.exports:
            if each not in EXPORTS:
                raise LamnaError(f"an export must be docx, xlsx or stan, not '{each}'")


def write(
    result: Result | AnyFit,
    folder: str | os.PathLike[str],
    *,
    figure_formats: Sequence[str] = (),
    figures: bool = True,
    exports: Sequence[str] = (),
) -> list[Path]:
    """Write every output file of a result or a fit. Figures are PNG, and any other formats given.
    Without `figures`, there are only the tables and `results.nc`. The `exports` "docx", "xlsx" and
    "stan" add `report.docx`, `tables.xlsx` and each model's plain Stan program.

    An earlier result in the folder is replaced only once all of the new one is written. A file
    that lamna did not write, or that was edited since, is renamed instead: those are returned.

    Args:
        result: or a fit.
        folder: which is made if need be.
        figure_formats: "pdf" or "svg", beside PNG.

    Examples:
        >>> lamna.write(survey_fit, "results", figures=False, exports=["xlsx", "stan"])
    """
    return write_as(result, user_path(folder), Formats(figures, figure_formats, exports))


def write_as(
    result: object, folder: Path, formats: Formats, stored: Path | None = None
) -> list[Path]:
    """`stored` is the result's own file, which is then kept byte for byte."""
    result = as_result(result)
    if not isinstance(result, Result):
        raise LamnaError(f"write needs a fit or a Result, not a {type(result).__name__}")
    check_writable(folder, ["results.nc"], result.last_results_file)
    kept: list[Path] = []
    # A report or a comparison is no rerun, so results that are there already are not superseded.
    is_rerun = (folder / "comparison.csv").is_file() if result.comparison else not stored
    with staged(folder, kept, () if is_rerun else ["results.nc"]) as stage:
        missing = fill(stage, result, formats, stored)
    if missing:
        warnings.warn(
            f"No installed font has {listed(sorted(missing))}, so the figures show boxes for them. "
            "The tables are right. Install Noto Sans for that script, delete Matplotlib's list of "
            "fonts (fontlist-*.json, in its cache), and run `lamna report`.",
            MissingFont,
            stacklevel=3,
        )
    return kept


def fill(stage: Path, result: Result, formats: Formats, stored: Path | None = None) -> set[str]:
    """Write into an empty folder, and return the letters that the figures lack."""
    if stored:
        shutil.copyfile(stored, stage / "results.nc")
        return _write_for_readers(stage, result, formats)
    wait_until_saved = handed_off(saver(result, stage / "results.nc"))
    try:
        return _write_for_readers(stage, result, formats)
    finally:
        wait_until_saved()


def _write_for_readers(stage: Path, result: Result, formats: Formats) -> set[str]:
    tables = result.tables()
    for name, table in tables.items():
        _write_csv(table, stage / f"{name}.csv")
    images, missing = _draw(stage / "figures", result, formats) if formats.figures else ([], set())
    document = Document(result, tables, images)
    if formats.figures:
        (stage / "report.html").write_text(report_page(document), encoding="utf-8")
    # Each library is imported only when it is needed, which most runs are spared.
    if "docx" in formats.exports:
        from lamna._report.word import write_word

        write_word(document, stage / EXPORTS["docx"])
    if "xlsx" in formats.exports:
        from lamna._report.workbook import write_workbook

        write_workbook(document, stage / EXPORTS["xlsx"])
    if "stan" in formats.exports:
        _write_programs(stage / EXPORTS["stan"], document)
    return missing


def _write_programs(folder: Path, document: Document) -> None:
    """An ensemble's are numbered as its models are."""
    folder.mkdir()
    for place, each in enumerate(document.models, start=1):
        name, models = "model" if place == 1 else f"survey_{place}", models_in(each)
        for number, model in models.items():
            stem = folder / (f"{name}_{number:02}" if len(models) > 1 else name)
            write_stan(model.stan_model(), stem, model.years[0], document.result.seed or 1)


def _draw(folder: Path, result: Result, formats: Formats) -> tuple[list[Image], set[str]]:
    folder.mkdir()
    suffixes = list(dict.fromkeys(["png", *formats.figure_formats]))
    begun = [
        (section, entry, handed_off(partial(_rendered, _drawn(entry, section, result), suffixes)))
        for section in result.sections
        for entry in section.figures()
    ]
    images, missing = [], set[str]()
    for section, entry, rendered in begun:
        files, lacking = rendered()
        for suffix, content in files.items():
            (folder / f"{entry.name}.{suffix}").write_bytes(content)
        caption = of_survey(section, entry.caption)
        images.append(Image(entry.name, caption, files["png"], entry.leads, section.is_check))
        missing |= lacking
    return images, missing


def _drawn(entry: Picture, section: Section[Any], result: Result) -> Figure:
    """A figure may be copied out of its folder, so its title has any failure, and its survey."""
    figure: Figure = entry.draw()
    warning = figure.get_suptitle() or "FAILED: do not use these results" * bool(result.failures)
    survey = entry.survey or section.survey
    if title := ". ".join(filter(None, [survey and f"Survey '{survey}'", warning])):
        colour = "firebrick" if warning else "black"
        figure.suptitle(title, color=colour, weight="bold", fontsize=10, parse_math=False)
    return figure


def _rendered(figure: Figure, suffixes: list[str]) -> tuple[dict[str, bytes], set[str]]:
    """The figure in each format, and the letters that it lacks."""
    getattr(figure, "choose_fonts", list)()
    files = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        # Laid out once here, it is not drawn a second time for that in each format.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine(None)
        for suffix in suffixes:
            figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=130)
            files[suffix] = buffer.getvalue()
    figure.clear()
    codes = re.findall(r"Glyph (\d+)", " ".join(str(each.message) for each in caught))
    return files, {chr(int(code)) for code in codes}


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_inert)
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    # Excel takes a file for UTF-8 only by its byte-order mark, which plain ASCII does not need.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{cell}" if is_formula else cell
