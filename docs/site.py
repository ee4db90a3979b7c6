"""Hooks that build the manual as a site. Its pages also link to the rest of the repository."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

README = Path(__file__).parents[1] / "README.md"


def on_files(files: Any, config: Any) -> Any:
    text = re.sub(r"\]\((?!docs/)", "](../", README.read_text(encoding="utf-8"))
    files.append(File.generated(config, "index.md", content=text.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The site lacks the repository's other files, so a link to one becomes its path."""
    markdown = markdown.replace("](../README.md", "](index.md")
    return re.sub(r"\[([^]]+)\]\(\.\./([^)]+)\)", r"\1 (`\2`)", markdown)
