from hmmkit.base.errors import require
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths, as_paths, named_path
from hmmkit.base.text import PathLike, read_lines
from hmmkit.corpus.corpus import utterance_ids
from hmmkit.corpus.lists import gather_paths
from hmmkit.labels.transcripts import TranscriptReader
from hmmkit.language.arpa import write_arpa
from hmmkit.language.dictionary import read_dictionary
from hmmkit.train.bigram import sentences_of, train_bigram


def hlstats(
    inputs: Paths = (),
    *,
    labels: Paths | None = None,
    text: PathLike | None = None,
    dictionary: Paths | None = None,
    discount: float | None = None,
    out: PathLike | None = None,
    script: PathLike | None = None,
) -> None:
    """Estimates a back-off bigram, and prints or writes it in the ARPA format.

    It counts the sentences of `labels` (only those of `inputs`, if any are given) and the lines
    of `text`. Words of `dictionary` that never occur get a little probability too.
    """
    dictionary = as_paths(dictionary) or None
    sources, inputs = list(map(named_path, as_paths(labels))), as_paths(inputs)
    require(bool(sources) or text is not None, "Give labels with -I, or --text.")
    require(discount is None or 0 < discount <= 1, "--discount must be above 0 and at most 1.")
    paths = gather_paths(inputs, script) if inputs or script is not None else []
    require(bool(sources) or not paths, "Inputs choose among the utterances of -I. Give it.")

    sentences = [] if text is None else [line.split() for _, line in read_lines(text)]
    ids = utterance_ids(paths)
    transcripts = TranscriptReader(set(ids)).read(sources)
    transcripts.seek({named.id: named.full_name for named in paths})
    check_output(out, [text, dictionary, script, paths, transcripts.files])
    sentences += sentences_of(transcripts, ids)
    lexicon = None if dictionary is None else read_dictionary(dictionary)
    write_arpa(out, train_bigram(sentences, lexicon, discount, text or sources[0].path))
