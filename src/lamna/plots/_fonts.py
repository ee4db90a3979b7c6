"""Fonts for the letters that Matplotlib's own lacks, such as Japanese ones."""

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.text import Text

# Those of Linux, Windows and macOS. Matplotlib takes each letter from the first that has it.
FALLBACKS = [
    *("Noto Sans CJK JP", "Noto Sans Thai", "Noto Sans Devanagari", "Noto Sans Bengali"),
    *("Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Leelawadee UI", "Nirmala UI"),
    *("Hiragino Sans", "Apple SD Gothic Neo", "Arial Unicode MS"),
]


def use_installed_fonts(figure: Figure) -> None:
    installed = sorted({*FALLBACKS} & {*font_manager.get_font_names()}, key=FALLBACKS.index)
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily([*rcParams["font.family"], *installed])
