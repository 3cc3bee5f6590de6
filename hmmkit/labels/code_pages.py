"""Decodes label files, and English transcripts that were saved in a legacy code page."""

import logging

from hmmkit.errors import HmmkitError
from hmmkit.files.compression import decompressed
from hmmkit.files.text import PathLike, decode_text
from hmmkit.patterns import lazy_pattern

log = logging.getLogger(__name__)

_CODE_PAGES = {"cp1252": "Windows-1252", "mac-roman": "Mac Roman"}
# What English text has beyond ASCII: typographic marks, and the accents of loans and names.
_LIKELY = lazy_pattern(
    r"[\u2018\u201c£€](?=\w)|(?<=\S)[\u2019\u201d…°]|[\u2013\u2014\xa0]|(?<=[a-z])[éè]"
    r"|(?<=[A-Za-z])[áàâäçéèêëíïñóôöøúü](?![st]\b)"
)
# A word of another script, or UTF-8's accents and quotation marks.
_NO_WESTERN_PAGE = lazy_pattern(rb"[\x80-\xff]{4}|\xc3[\xa0-\xbf]|\xe2\x80")


def decode_labels(path: PathLike, data: bytes) -> str:
    if data.startswith(b"ooBinaryFile"):
        raise HmmkitError(f"{path}: is a binary Praat file. In Praat, choose Save as text file.")
    return decode_text(path, data)


def decode_transcript(path: PathLike, data: bytes) -> str:
    """What is not Unicode is read in the likelier code page, with a warning."""
    data = decompressed(path, data)
    try:
        return decode_labels(path, data)
    except HmmkitError:
        if b"\0" in data or _NO_WESTERN_PAGE.search(data):
            raise
    texts = {page: data.decode(page, "replace") for page in _CODE_PAGES}
    page = max(texts, key=lambda x: len(_LIKELY.findall(texts[x])) - texts[x].count("\ufffd"))
    example = next((word for word in texts[page].split(" ") if not word.isascii()), "")
    log.warning(
        "%s: is not UTF-8, and is read as %s, as in %s. If that is wrong, save it as UTF-8.",
        *(path, _CODE_PAGES[page], " ".join(example.split())[:40]),
    )
    return decode_text(path, texts[page].encode())
