"""Back-off language models in the ARPA format, whose logarithms are to base 10."""

import logging
import math
import re
from collections import Counter
from pathlib import Path
from sys import intern

import numpy as np

from hmmkit.base.errors import HmmkitError
from hmmkit.base.file_types import decompressed, decompressed_start, first_bytes
from hmmkit.base.output import text_output
from hmmkit.base.text import (
    PathLike,
    as_number,
    decode_text,
    line_error,
    quote,
    read_bytes,
    read_lines,
    unquote,
)
from hmmkit.kernels.ngram_text import Numbering, ngram_lines
from hmmkit.language.ngrams import END, START, Bigram, Level, Ngrams, likeliest

log = logging.getLogger(__name__)

_NEVER = -99
_PREAMBLE_BYTES = _LINES_AT_ONCE = 1 << 16
_HTK_NAMES = {"!ENTER": START, "!EXIT": END}
_OLD_COUNT = re.compile(r"ngram\s+([0-9]{1,2})\s*=\s*([0-9]{1,12})")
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
_SECTION = re.compile(r"\\([1-9][0-9]?)-grams:")
# What HTK's tools write. Other toolkits escape nothing, so any other \ or quote is the word's own.
_HTK_SPELLING = re.compile(r"""\\([0-3][0-7]{2}|["'\\])|^"'.*"$|^'".*'$""")


def is_language_model(path: Path) -> bool:
    """In any format that we know of. CMU's toolkit writes a page or two before \\data\\."""
    start = decompressed_start(first_bytes(path, _PREAMBLE_BYTES), _PREAMBLE_BYTES)
    is_arpa = re.search(rb"\\data\\\s+ngram", start.replace(b"\0", b""))
    return bool(is_arpa) or any(re.match(mark, start) for mark in _OTHER_FORMATS)


def read_arpa_as_named(path: PathLike) -> Bigram:
    lines = read_lines(path)
    if not any(line == "\\data\\" for _, line in lines):
        raise HmmkitError(f"{path}: has no line \\data\\, so it is not an ARPA file. Use hlstats.")
    model, promised, found, order = Bigram({}, {}, {}), Counter[int](), Counter[int](), 0
    for number, line in lines:
        if line == "\\end\\":
            break
        if section := _SECTION.fullmatch(line):
            order = int(section[1])
        elif not order and (count := _OLD_COUNT.fullmatch(line)):
            promised[int(count[1])] = int(count[2])
        elif order <= 2 and (fault := _read_entry(model, line, order)):
            raise line_error(path, number, f"{fault}: '{line[:60]}'. Correct it.")
        else:
            found[order] += 1
    else:
        raise HmmkitError(f"{path}: ends before its line \\end\\. Check that the file is whole.")
    if found[1] + found[2] > len(model.unigrams) + len(model.bigrams):
        log.warning("%s lists some words or pairs twice. The likelier entry counts.", path)
    if rest := next(lines, None):
        if second := next((n for n, line in (rest, *lines) if line == "\\data\\"), None):
            raise line_error(path, second, "begins a second model. Keep one in the file.")
        log.warning("%s:%d: what follows \\end\\ is not used.", path, rest[0])
    if found != promised or not model.unigrams:
        raise HmmkitError(
            f"{path}: its counts of n-grams are not those under \\data\\. Correct them."
        )
    if max(+found) > 2:
        log.warning("%s has %d-grams. Only its unigrams and bigrams are used.", path, max(+found))
    return model


def read_arpa(path: PathLike) -> Bigram:
    """HLStats puts !ENTER and !EXIT even around sentences that have <s> and </s>."""
    model = read_arpa_as_named(path)
    names = {x: y for x, y in _HTK_NAMES.items() if x in model.unigrams and y not in model.unigrams}
    if not names:
        return model
    return Bigram(
        {names.get(word, word): value for word, value in model.unigrams.items()},
        {names.get(word, word): value for word, value in model.back_offs.items()},
        {(names.get(a, a), names.get(b, b)): value for (a, b), value in model.bigrams.items()},
    )


def _read_entry(model: Bigram, line: str, order: int) -> str | None:
    fields = line.split()
    if not order or len(fields) not in (order + 1, order + 2):
        return f"expected a log probability, {order or 'its'} words and perhaps a back-off weight"
    words = fields[1 : order + 1]
    if "\\" in line or '"' in line:
        words = [unquote(word) if _HTK_SPELLING.search(word) else word for word in words]
    probability = _logarithm(fields[0])
    back_off = _logarithm(fields[-1]) if len(fields) > order + 1 else 0.0
    if probability is None or back_off is None or probability > 1e-3:
        return "expected a log probability of at most 0, and a number for any back-off weight"
    if order == 1:
        if probability >= model.unigrams.get(words[0], probability):
            model.unigrams[words[0]], model.back_offs[words[0]] = probability, back_off
    elif words[0] in model.unigrams and words[1] in model.unigrams:
        pair = intern(words[0]), intern(words[1])
        model.bigrams[pair] = max(probability, model.bigrams.get(pair, probability))
    else:
        return "a word of this bigram is not among the unigrams"
    return None


def _logarithm(text: str) -> float | None:
    value = _NEVER if text.lower() == "-inf" else as_number(text)
    if value is None or value > -_NEVER:
        return None
    return -math.inf if value <= _NEVER else value * math.log(10)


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
