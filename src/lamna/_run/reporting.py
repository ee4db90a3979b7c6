"""A stored result's files, written again."""

from pathlib import Path

from lamna._run.output import EXPORTS, FIGURE_FORMATS, Formats, write_as
from lamna._run.storage import load, results_file
from lamna._sections.result import Result, as_result

ELSEWHERE = Path("lamna-report")


def report_again(
    source: Path, out: Path | None, formats: Formats
) -> tuple[Result, Path, list[Path]]:
    """The result, the folder that was written, and any files of the user's that were in the way."""
    path = results_file(source)
    result = as_result(load(path))
    folder = out or (path.parent if path.name == "results.nc" else ELSEWHERE)
    # What an earlier run asked for is written again too, not removed.
    exports = [
        kind
        for kind, name in EXPORTS.items()
        if any(folder.glob(f"{name}/model*.stan")) or (folder / name).is_file()
    ]
    suffixes = [each for each in FIGURE_FORMATS if any(folder.glob(f"figures/*.{each}"))]
    formats = Formats(True, [*formats.figure_formats, *suffixes], [*formats.exports, *exports])
    return result, folder, write_as(result, folder, formats, path)
