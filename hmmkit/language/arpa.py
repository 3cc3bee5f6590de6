"""Back-off language models in the ARPA format, whose logarithms are to base 10."""

import logging
import re
from pathlib import Path

import numpy as np

from hmmkit.base.errors import HmmkitError
from hmmkit.base.file_types import decompressed, decompressed_start, first_bytes
from hmmkit.base.output import text_output
from hmmkit.base.text import PathLike, decode_text, line_error, quote, read_bytes, unquote
from hmmkit.kernels.ngram_text import Numbering, ngram_lines
from hmmkit.language.ngrams import END, START, Level, Ngrams, likeliest

log = logging.getLogger(__name__)

_PREAMBLE_BYTES = 1 << 16
_LINES_AT_ONCE = 1 << 16
# HLStats puts its own two even around sentences that have <s> and </s>.
_OTHER_NAMES = {START: ("!ENTER", "<S>", "!SENT_START"), END: ("!EXIT", "</S>", "!SENT_END")}
_COUNT = re.compile(rb"ngram[ \t]+([0-9]{1,2})[ \t]*=[ \t]*([0-9]{1,12})")
_HEADING = re.compile(rb"(?m)^[ \t]*\\data\\[ \t]*\n\s*(?:%b\s+)*" % _COUNT.pattern)
_LINE = re.compile(rb".*")
_FROM_ARPA = "Give the ARPA file that it was made from"
_OTHER_FORMATS = {
    rb"\s*qARPA\s|QblmtI? ": ("a quantised model of IRSTLM's", _FROM_ARPA),
    rb"\s*iARPA\s|blmtI? ": (
        "an intermediate (iARPA) or binary model of IRSTLM's",
        "Convert it with IRSTLM's compile-lm --text=yes",
    ),
    rb"mmap lm http": ("a binary model of KenLM's", _FROM_ARPA),
    rb"SRILM_BINARY_NGRAM": ("a binary model of SRILM's", "Convert it with ngram -write-lm"),
    rb"(?s)Trie Language Model|....Darpa Trigram LM": (
        "a binary model of Sphinx's",
        "Convert it with pocketsphinx_lm_convert -ofmt arpa",
    ),
    rb"(?s).{0,999}\nngram [0-9]+[~#]": (
        "a binary model of HTK's",
        "Convert it with HLMCopy -f TEXT",
    ),
    rb"\xd6\xfd\xb2\x7e": ("a transducer of OpenFst's", _FROM_ARPA),
    rb"(\x00B)?<ConstArpaLm>": ("a binary model of Kaldi's", _FROM_ARPA),
}
# What HTK's tools write. Other toolkits escape nothing, so any other \ or quote is the word's own.
_HTK_SPELLING = re.compile(r"""\\([0-3][0-7]{2}|["'\\])|^"'.*"$|^'".*'$""")


def is_language_model(path: Path) -> bool:
    """In any format that we know of. CMU's toolkit writes a page or two before \\data\\."""
    start = decompressed_start(first_bytes(path, _PREAMBLE_BYTES), _PREAMBLE_BYTES)
    is_arpa = re.search(rb"\\data\\\s+ngram", start.replace(b"\0", b""))
    return bool(is_arpa) or any(re.match(mark, start) for mark in _OTHER_FORMATS)


def read_ngrams_as_named(path: PathLike) -> Ngrams:
    text, numbering, model = _arpa_text(path), Numbering(), Ngrams([], [])

    def fault(at: int, message: str) -> HmmkitError:
        line = _LINE.findall(text, at, at + 60)[0].decode(errors="replace").strip()
        return line_error(path, text.count(b"\n", 0, at) + 1, f"{message}: '{line}'. Correct it.")

    if not (heading := _HEADING.search(text)):
        raise HmmkitError(f"{path}: has no line \\data\\, so it is not an ARPA file. Use hlstats.")
    if b"\\end\\" not in text:
        raise HmmkitError(f"{path}: ends before its line \\end\\. Check that the file is whole.")
    stated = {int(order): int(count) for order, count in _COUNT.findall(heading[0])}
    at, found, renumbered = heading.end(), dict[int, int](), np.empty(0, np.int32)
    while text.startswith(title := b"\\%d-grams:" % (order := model.order + 1), at):
        try:
            rows, logs, back_offs = numbering.ngrams(text, at + len(title), order)
        except ValueError as error:
            raise fault(numbering.position, str(error)) from None
        at, found[order] = numbering.position, len(rows)
        if order == 1:
            words = dict[str, int]()
            places = [words.setdefault(_word(x), len(words)) for x in numbering.spellings]
            renumbered = np.array(places, np.int32)
            chosen = likeliest(renumbered[rows[:, 0]], logs)
            model = Ngrams(list(words), [Level.of_words(logs[chosen], back_offs[chosen])])
        else:
            model = model.extended(renumbered[rows], logs, back_offs)
        if len(model.levels[-1].keys) < len(rows):
            log.warning("%s lists some %d-grams twice. The likelier entry counts.", path, order)
    if not text.startswith(b"\\end\\", at):
        raise fault(at, f"expected {title.decode()} or \\end\\")
    if second := _HEADING.search(text, at):
        line = text.count(b"\n", 0, second.start()) + 1
        raise line_error(path, line, "begins a second model. Keep one in the file.")
    if rest := text[at + len(b"\\end\\") :].lstrip():
        line = text.count(b"\n", 0, len(text) - len(rest)) + 1
        log.warning("%s:%d: what follows \\end\\ is not used.", path, line)
    if not model.words:
        raise HmmkitError(f"{path}: has no unigrams. Add some.")
    _check_counts(path, stated, found)
    model.levels[-1].back_offs[:] = 0  # the longest n-grams are no histories
    while not len(model.levels[-1].keys) and not model.levels[-2].back_offs.any():
        model.levels.pop()
    return model


def read_ngrams(path: PathLike) -> Ngrams:
    """It has START and END, whatever the file calls them. If it lacks END, stopping is free."""
    words, (unigrams, *others) = read_ngrams_as_named(path)
    for name, others_names in _OTHER_NAMES.items():
        if name in words:
            continue
        if other := next((x for x in others_names if x in words), None):
            words[words.index(other)] = name
        else:
            words.append(name)
            logs = np.append(unigrams.log_probabilities, np.float32(0 if name == END else -np.inf))
            unigrams = Level.of_words(logs, np.pad(unigrams.back_offs, (0, 1)))
    return Ngrams(words, [unigrams, *others])


def _arpa_text(path: PathLike) -> bytes:
    try:
        data = decompressed(path, read_bytes(path))
    except HmmkitError as error:  # a model that passes the limit on files cannot be split
        raise HmmkitError(str(error).replace("Split it.", "Give a pruned model.")) from None
    for mark, (kind, advice) in _OTHER_FORMATS.items():
        if re.match(mark, data):
            raise HmmkitError(f"{path}: is {kind}, and not an ARPA file. {advice}.")
    text = decode_text(path, data)
    del data  # a large model would be held three times
    return text.encode(errors="surrogateescape")


def _word(spelling: bytes) -> str:
    word = spelling.decode(errors="surrogateescape")
    return unquote(word) if _HTK_SPELLING.search(word) else word


def _check_counts(path: PathLike, stated: dict[int, int], found: dict[int, int]) -> None:
    """Scripts that filter n-grams out often leave the counts as they were."""
    for order in sorted(stated | found):
        count, promised = found.get(order, 0), stated.get(order, 0)
        message = f"{path}: has {count} {order}-grams, but states {promised} under \\data\\."
        if count > promised:
            raise HmmkitError(f"{message} Write ngram {order}={count} there.")
        if count < promised:
            log.warning("%s", message)


def write_arpa(path: PathLike | None, model: Ngrams) -> None:
    names = [_written(word).encode() for word in model.words]
    with text_output(path) as stream:
        stream.write("\\data\\\n")
        stream.writelines(f"ngram {n}={len(x.keys)}\n" for n, x in enumerate(model.levels, 1))
        for order, level in enumerate(model.levels, 1):
            stream.write(f"\n\\{order}-grams:\n")
            for first in range(0, len(level.keys), _LINES_AT_ONCE):
                part = slice(first, first + _LINES_AT_ONCE)
                columns = (
                    model.rows(order, part),
                    level.log_probabilities[part],
                    level.back_offs[part],
                )
                stream.write(ngram_lines(names, *columns).decode())
        stream.write("\n\\end\\\n")


def _written(word: str) -> str:
    """Escaped only where it could not be read back otherwise, for the sake of other toolkits."""
    return quote(word) if _HTK_SPELLING.search(word) or re.search("[ \t\n\r]", word) else word
