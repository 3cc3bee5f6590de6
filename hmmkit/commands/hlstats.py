import logging
import math

from hmmkit.errors import HmmkitError, listing, require
from hmmkit.features.corpus import utterance_ids
from hmmkit.formats.arpa import arpa_lines
from hmmkit.formats.dictionary import read_dictionary
from hmmkit.formats.output import check_output, text_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths, named_path
from hmmkit.formats.text import PathLike, read_lines
from hmmkit.formats.transcripts import TranscriptReader
from hmmkit.graph.bigram import END, START, count_pairs, estimate_bigram
from hmmkit.graph.spelling import spellings

log = logging.getLogger(__name__)


def hlstats(
    inputs: Inputs = (),
    *,
    labels: Inputs | None = None,
    text: PathLike | None = None,
    dictionary: PathLike | None = None,
    discount: float | None = None,
    out: PathLike | None = None,
    script: PathLike | None = None,
) -> None:
    """Estimates a back-off bigram, and prints or writes it in the ARPA format.

    It counts the sentences of `labels` (only those of `inputs`, if any are given) and the lines
    of `text`. Words of `dictionary` that never occur get a little probability too.
    """
    sources = list(map(named_path, as_paths(labels)))
    require(bool(sources) or text is not None, "Give labels with -I, or --text.")
    require(discount is None or 0 < discount <= 1, "--discount must be above 0 and at most 1.")
    paths = gather_paths(inputs, script) if as_paths(inputs) or script is not None else []
    require(bool(sources) or not paths, "Inputs choose among the utterances of -I. Give it.")
    check_output(out, [text, dictionary, script, paths])
    sentences = [] if text is None else [line.split() for _, line in read_lines(text)]
    if sources:
        ids = utterance_ids(paths)
        transcripts = TranscriptReader(set(ids)).read(sources)
        check_output(out, transcripts.files)
        ids = ids or list(transcripts.labels)
        if absent := listing(each for each in ids if transcripts.find(each) is None):
            raise HmmkitError(f"{transcripts.source}: has no labels for {absent}. Add them.")
        sentences += [[label.name for label in transcripts.find(each) or []] for each in ids]
    vocabulary, left_out = set(), {START, END}
    if dictionary is not None:
        lexicon = read_dictionary(dictionary)
        known = spellings(lexicon, (word for words in sentences for word in words))
        sentences = [[known.get(word, word) for word in words] for words in sentences]
        left_out |= set(lexicon.silence_words)
        vocabulary = lexicon.words.keys() - left_out
    pairs = count_pairs([word for word in words if word not in left_out] for words in sentences)
    if pairs.keys() <= {(START, END)}:
        raise HmmkitError(f"{text or sources[0].path}: has no words to count. Add some.")
    bigram = estimate_bigram(pairs, vocabulary, discount)
    if spaced := listing(repr(word) for word in bigram.unigrams if len(word.split()) != 1):
        raise HmmkitError(f"An ARPA file cannot hold words with spaces: {spaced}. Rename them.")
    with text_output(out) as stream:
        stream.writelines(arpa_lines(bigram))
    total = sum(count * bigram.bigrams[pair] for pair, count in pairs.items())
    log.info(
        "%d sentences, %d words, %d bigrams; their own perplexity is %.1f",
        len(sentences),
        len(bigram.unigrams) - 2,
        len(pairs),
        math.exp(-total / pairs.total()),
    )
