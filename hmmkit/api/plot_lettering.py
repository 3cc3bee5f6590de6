"""Users' text in a picture: of a length that fits, and in fonts that have its letters."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def shortened(name: str, most: int = 40) -> str:
    """Names tend to differ at their ends, so it is the middle that goes."""
    name = _printable(name).replace("\n", " ")
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _printable(text: str) -> str:
    """Control characters are not valid in SVG, and the undecoded bytes of a file name in none."""
    shown = {"Cc": " ", "Cs": "\ufffd", "Cn": "\ufffd"}
    return "".join(x if x == "\n" else shown.get(unicodedata.category(x), x) for x in text)


def choose_fonts(figure: "Figure") -> list[str]:
    """Adds installed fonts for what the usual ones lack. Returns the letters that none has."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties, findfont
    from matplotlib.text import Text

    texts, families = figure.findobj(Text), list(rcParams["font.family"])
    for text in texts:
        text.set_text(_printable(text.get_text()))
    missing = {x for text in texts for x in text.get_text() if x.isprintable() and not x.isascii()}
    for family in families:
        missing -= _found_in(findfont(FontProperties(family=[family])), missing)
    installed = _installed_fonts()
    while missing and (font := next(installed, None)):
        if found := _found_in(font[1], missing):
            families.append(font[0])
            missing -= found
    for text in texts:
        text.set_fontfamily(families)
    return sorted(missing)


def _found_in(path: str, letters: set[str]) -> set[str]:
    from matplotlib.font_manager import get_font

    with suppress(OSError, RuntimeError):  # removed, or only of bitmaps
        font = get_font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()


def _installed_fonts() -> Iterator[tuple[str, str]]:
    """Each family with its upright file, sans-serif first."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # Matplotlib lists the fonts only once, and would miss one that was installed on our advice.
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    upright = (x for x in fontManager.ttflist if x.style == "normal" and x.weight in (400, 500))
    for font in sorted(upright, key=lambda x: ("Sans" not in x.name, x.name)):
        if not font.name.replace(" ", "").startswith("LastResort"):  # it has a box for everything
            yield font.name, font.fname
