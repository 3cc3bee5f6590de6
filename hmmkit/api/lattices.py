"""The command that works on lattices, and a lattice as Python users hold it."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack
from functools import lru_cache
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple, Self

from hmmkit.api.words import Dictionary, TimedLabel, as_lexicon, timed_labels
from hmmkit.base.arrays import Ints
from hmmkit.base.batch import Batch
from hmmkit.base.checksums import note_listed
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option, require
from hmmkit.base.options import command
from hmmkit.base.output import Sources, check_output, text_output
from hmmkit.base.paths import (
    ID_ADVICE,
    NamedPath,
    files_within,
    report_kept_files,
    report_unused_files,
    suffix_of,
    told_apart,
)
from hmmkit.base.text import PathLike, csv_text
from hmmkit.corpus.lists import gather_paths
from hmmkit.labels.editing import report_renaming
from hmmkit.labels.formats import WRITTEN_FORMATS
from hmmkit.labels.labels import Annotation, Extent, Label
from hmmkit.labels.mlf import format_labels
from hmmkit.labels.output import LabelOutput
from hmmkit.labels.phones import renaming
from hmmkit.language.arpa import read_ngrams
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.ngrams import END, START
from hmmkit.lattices.errors import Reference, Weights, error_table, range_around, weighed
from hmmkit.lattices.lattice import Lattice as Links
from hmmkit.lattices.options import Hlattice, check_weights
from hmmkit.lattices.paths import best_path, distinct_paths, labels_along, pruned, weights
from hmmkit.lattices.probabilities import unit_of, with_probabilities
from hmmkit.lattices.reading import SUFFIX, read_lattice
from hmmkit.lattices.rescoring import Rescorer
from hmmkit.lattices.writing import check_lattice_folder, lattice_text, writing_lattices
from hmmkit.score.counts import Score
from hmmkit.score.matching import Matching, chained

log = logging.getLogger(__name__)

_NBEST_COLUMNS = "utterance", "rank", "score", "acoustic", "language", "words"


class Hypothesis(NamedTuple):
    """A string of words. Its `score` has the pauses, the scale and the penalties in it too."""

    words: list[TimedLabel]
    score: float
    acoustic: float
    language: float  # the natural log probability, not scaled


class Lattice:
    """The strings of words that an utterance may hold, with their times and scores."""

    def __init__(self, links: Links) -> None:
        self._links = links

    def __repr__(self) -> str:
        links = self._links
        return f"<Lattice of {len(links.sources)} links, over {links.times[-1]:g} s>"

    @classmethod
    def load(cls, path: PathLike, dictionary: Dictionary | None = None) -> Self:
        """From HTK's format. The `dictionary` says what the words of HTK's own lattices print."""
        return cls(read_lattice(path, as_lexicon(dictionary)))

    def save(self, path: PathLike) -> None:
        """In HTK's format, compressed if the name ends in .gz."""
        check_output(path, ())
        with text_output(path) as stream:
            stream.write(lattice_text(self._links, NamedPath.by_stem(Path(path)).id))

    @property
    def lm_scale(self) -> float:
        return self._links.scale

    @property
    def penalty(self) -> float:
        return self._links.penalty

    def best(self) -> list[TimedLabel]:
        """The likeliest words, each with the probability that it is right."""
        return timed_labels(_best(self._links))

    def nbest(self, count: int) -> list[Hypothesis]:
        """Up to `count` distinct strings of words, the likeliest first."""
        require(count >= 1, "Ask for at least 1 string.")
        links = self._links
        return [
            Hypothesis(timed_labels(labels_along(links, path)), *_totals(links, path))
            for path in islice(distinct_paths(links), count)
        ]

    def rescore(
        self,
        lm: PathLike | None = None,
        *,
        lm_scale: float | None = None,
        penalty: float | None = None,
    ) -> Self:
        """A new lattice, with the probabilities of an ARPA file or with other weights."""
        check_weights([lm_scale or 0], [penalty or 0])
        links = weighed(self._links, lm_scale, penalty)
        if lm is None:
            return type(self)(links)
        status = Path(lm).stat() if Path(lm).is_file() else None
        rescorer = _kept(Path(lm), status and (status.st_ino, status.st_mtime_ns, status.st_size))
        rescored = rescorer.rescored(links)
        _warn_of_lacking(rescorer.lacking & {x.word for x in links.entries}, lm, rescorer)
        return type(self)(rescored)


def _rescorer(lm: PathLike) -> Rescorer:
    ngrams = read_ngrams(lm)
    return Rescorer(ngrams.table([word for word in ngrams.words if word not in (START, END)]))


@lru_cache(maxsize=1)
def _kept(lm: PathLike, _version: object) -> Rescorer:
    """A loop over lattices reads the file once."""
    return _rescorer(lm)


def _warn_of_lacking(words: set[str], lm: PathLike, rescorer: Rescorer) -> None:
    if words:
        fate = f"count as {rescorer.unknown}" if rescorer.unknown else "are left out"
        log.warning(
            "%s lacks %d words, which %s: %s.", lm, len(words), fate, listing(sorted(words), 10)
        )


def _best(lattice: Links) -> list[Label]:
    return with_probabilities(lattice, labels_along(lattice, best_path(lattice)))


def _totals(lattice: Links, path: Ints) -> tuple[float, float, float]:
    whole, acoustic, language = weights(lattice), lattice.acoustic, lattice.language
    return float(whole[path].sum()), float(acoustic[path].sum()), float(language[path].sum())


@command(Hlattice)
def hlattice(options: Hlattice) -> dict[Weights | str, Score]:
    """With `labels`, returns a score for each (lm_scale, penalty), and one for "oracle"."""
    paths = _lattice_files(options)
    ids = [named.id for named in paths]
    reference = Reference(options.labels, paths) if options.labels else None
    inputs: Sources = [options.files, paths, reference.files if reference else ()]
    output = _output(options)
    output.check(ids, inputs)
    if options.lattices:
        check_lattice_folder(options.lattices, ids, inputs)
    lexicon = read_dictionary(options.dictionary) if options.dictionary else None
    rescorer = _rescorer(options.lm) if options.lm else None

    def work(named: NamedPath) -> tuple[Links, str, str]:
        lattice = _prepared(named, options, lexicon, rescorer)
        words = "" if reference else _text(named.id, lattice, output, options.nbest)
        return lattice, words, lattice_text(lattice, named.id) if options.lattices else ""

    kept, scores, can_scale = dict[str, Links](), dict[Weights | str, Score](), False
    with Batch(len(paths), options) as batch, ExitStack() as outputs:
        write = outputs.enter_context(output.writing(_header(options, output)))
        save = options.lattices and outputs.enter_context(writing_lattices(options.lattices))
        for named, (lattice, words, text) in batch.each(work, paths):
            can_scale = can_scale or bool(lattice.language.any())
            if reference:
                kept[named.id] = lattice
            else:
                write(named.id, words)
            if save:
                save(named.id, text)
        if options.lm and rescorer:
            _warn_of_lacking(rescorer.lacking, options.lm, rescorer)
        batch.check()
        if not can_scale:
            options.report_unused("the lattices have no probabilities to scale", "lm_scale")
        if reference:
            pairs = list(options.equivalences)
            matching = Matching(renaming(options.fold, chained(pairs)))
            scores = reference.scores(kept, _tried(options, list(kept.values())), matching)
            heard = {entry.output for lattice in kept.values() for entry in lattice.entries}
            report_renaming(heard | reference.words, options.fold, pairs)
            write("", "".join(error_table(scores)).replace("\t", _mark(output)))
    return scores


def _lattice_files(options: Hlattice) -> list[NamedPath]:
    found: list[NamedPath] = []
    for named in gather_paths(options.inputs, options.script, of_audio=False):
        if not named.path.is_dir():
            found.append(named)
            continue
        within = files_within(named.path)
        if not (lattices := [x for x in within if suffix_of(x) in (SUFFIX, ".slf")]):
            raise HmmkitError(f"{named.path}: holds no .lat or .slf files. Name the lattices.")
        report_kept_files(within)
        report_unused_files(named.path, sorted({*within} - {*lattices}))
        note_listed(lattices)
        found += map(NamedPath.by_stem, lattices)
    first: dict[str, NamedPath] = {}
    for named in (found := told_apart(found)):
        if (other := first.setdefault(named.id, named)) is not named:
            raise HmmkitError(f"{other.path} and {named.path} have one id, {named.id}. {ID_ADVICE}")
    return found


def _output(options: Hlattice) -> LabelOutput:
    if not (options.labels or options.nbest):
        return LabelOutput.of(options.out, options.format)
    suffix = suffix_of(Path(options.out or "-"))[1:]
    name = options.format or (suffix if suffix in WRITTEN_FORMATS else "tsv")
    written = ("tsv", "csv") if options.labels else ("tsv", "csv", "mlf")
    cause = option("labels" if options.labels else "nbest")
    require(name in written, f"{cause} cannot write {name}. Choose one of {listing(written)}.")
    return LabelOutput.of(options.out, name)


def _mark(output: LabelOutput) -> str:
    return "," if output.format_name == "csv" else "\t"


def _header(options: Hlattice, output: LabelOutput) -> str | None:
    if options.nbest and output.format_name != "mlf":
        return _mark(output).join(_NBEST_COLUMNS) + "\n"
    return "" if options.labels else None


def _prepared(
    named: NamedPath, options: Hlattice, lexicon: Lexicon | None, rescorer: Rescorer | None
) -> Links:
    try:
        lattice = read_lattice(named.path, lexicon)
    except HmmkitError as error:
        raise UtteranceError(error) from None
    scale, penalty = (x[0] if len(x) == 1 else None for x in (options.scales, options.penalties))
    lattice = weighed(lattice, scale, penalty)
    lattice = rescorer.rescored(lattice) if rescorer else lattice
    beam = options.lattice_beam
    return (
        lattice if beam is None else pruned(lattice, beam * unit_of(lattice.scale, lattice.penalty))
    )


def _tried(options: Hlattice, lattices: list[Links]) -> list[Weights]:
    own = {x.scale for x in lattices}, {x.penalty for x in lattices}
    usual: Iterable[Iterable[float | None]] = [x if len(x) == 1 else [None] for x in own]
    scales, penalties = range_around(lattices[0]) if options.sweep else usual
    return list(product(options.scales or scales, options.penalties or penalties))


def _text(name: str, lattice: Links, output: LabelOutput, nbest: int | None) -> str:
    if nbest is None:
        end = float(lattice.times[-1])
        return output.text(Annotation(name, _best(lattice), "words", Extent(end, end)))
    paths = islice(distinct_paths(lattice), nbest)
    if output.format_name == "mlf":
        strings = (format_labels(labels_along(lattice, path)) for path in paths)
        return f'"*/{name}.rec"\n' + "///\n".join(strings) + ".\n"
    mark, rows = _mark(output), []
    for rank, path in enumerate(paths, 1):
        words = " ".join(label.name for label in labels_along(lattice, path))
        totals = (f"{total:.3f}" for total in _totals(lattice, path))
        rows.append(mark.join([csv_text(name), str(rank), *totals, csv_text(words)]) + "\n")
    return "".join(rows)
