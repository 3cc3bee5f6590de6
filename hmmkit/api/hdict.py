from hmmkit.base.output import check_output, text_output
from hmmkit.base.paths import Paths, as_paths, named_path
from hmmkit.base.text import PathLike
from hmmkit.corpus.lists import gather_paths
from hmmkit.labels.labels import spoken_words
from hmmkit.labels.transcripts import TranscriptReader
from hmmkit.language.dictionary import dictionary_lines, read_dictionary
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.word_list import transcripts_lexicon


def hdict(
    inputs: Paths = (),
    *,
    dictionary: Paths | None = None,
    plain_phones: bool = False,
    out: PathLike | None = None,
    script: PathLike | None = None,
) -> None:
    """Prints or writes a dictionary of the words in English transcripts, guesses included.

    `dictionary` adds pronunciations of your own. `plain_phones` writes the phones in lower case
    and without stress.
    """
    entries, own_files = as_paths(inputs), as_paths(dictionary)
    paths = [named_path("-")] if entries == ["-"] else gather_paths(entries, script, of_audio=False)
    transcripts = TranscriptReader().read(paths)
    check_output(out, [own_files, script, transcripts.files])
    words = {x.name for labels in transcripts.labels.values() for x in spoken_words(labels)}
    own = read_dictionary(own_files) if own_files else Lexicon({})
    lexicon = transcripts_lexicon(words, own, plain_phones)
    with text_output(out) as stream:
        stream.writelines(dictionary_lines(lexicon))
