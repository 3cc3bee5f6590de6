"""The commands that work on transcripts alone, and so start without NumPy where they can."""

from pathlib import Path
from typing import TYPE_CHECKING

from hmmkit.base import defaults
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.options import Listed, command
from hmmkit.base.output import check_output, check_separate, text_output
from hmmkit.base.paths import NamedPath, as_paths, named_path
from hmmkit.base.text import opening_text
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.transcripts import TranscriptReader
from hmmkit.labels.editing import members, renamed, report_renaming, runs_of, write_segments
from hmmkit.labels.labels import Annotation, InSamples, spoken_words, words_of
from hmmkit.labels.nist import warn_of_lost_choices
from hmmkit.labels.options import Hled
from hmmkit.labels.output import LabelOutput
from hmmkit.labels.phones import renaming
from hmmkit.labels.phrases import warn_of_lost_speakers
from hmmkit.language.dictionary import dictionary_lines, read_dictionary
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.options import Hdict, Hlstats

if TYPE_CHECKING:
    from hmmkit.train.language_model import Perplexity


@command(Hled)
def hled(options: Hled) -> None:
    tier, keep, segments = options.tier, options.keep, options.segments
    pairs, output = list(options.equivalences), LabelOutput.of(options.out, options.format)
    new_names = renaming(options.fold, pairs)
    reader = TranscriptReader(tier=tier, sample_rate=options.sample_rate or defaults.TIMIT_RATE)
    transcripts = reader.read(_label_files(options))
    chosen = {
        name: spoken_words(labels) if tier == "words" else labels
        for name, labels in transcripts.labels.items()
    }
    read = transcripts.labels.values()
    is_a_level = output.format_name == "textgrid" or (tier == "words" and any(map(words_of, read)))
    if tier and not (is_a_level or any(map(_may_have_tiers, map(Path, transcripts.files)))):
        options.report_unused(f"no input is a TextGrid, or has {tier} as a level", "tier")
    if not any(isinstance(labels, InSamples) for labels in read):
        options.report_unused("no input counts its times in samples", "sample_rate")
    names = (label.name for labels in chosen.values() for label in labels)
    report_renaming(names, options.fold, pairs)
    utterances = {name: renamed(labels, new_names) for name, labels in chosen.items()}
    runs = {}
    if keep is not None:
        kept = members({x.name for labels in utterances.values() for x in labels}, keep)
        if segments is None:
            utterances = {
                name: [x for x in utterances[name] if x.name in kept] for name in utterances
            }
        else:
            runs = dict(run for name in utterances for run in runs_of(name, utterances[name], kept))
            utterances = {segment.id: labels for segment, labels in runs.items()}

    check_separate(options.further_outputs, options.out, [options.files, transcripts.files])
    output.check(list(utterances), [options.files, transcripts.files])
    warn_of_lost_choices(transcripts.labels, utterances if output.format_name == "trn" else {})
    warn_of_lost_speakers(utterances.values(), output.format_name)
    with output.writing() as write:
        for name, labels in utterances.items():
            try:
                write(name, output.text(Annotation(name, labels, tier)))
            except UtteranceError as error:
                raise HmmkitError(f"{name}: {error}") from None
        if segments is not None:
            write_segments(segments, runs)


@command(Hdict)
def hdict(options: Hdict) -> None:
    from hmmkit.language.english import transcripts_lexicon

    transcripts = TranscriptReader().read(_label_files(options))
    check_output(options.out, [options.files, transcripts.files])
    words = {x.name for labels in transcripts.labels.values() for x in spoken_words(labels)}
    given = read_dictionary(options.dictionary) if options.dictionary else Lexicon({})
    lexicon = transcripts_lexicon(words, given, options.plain_phones)
    with text_output(options.out) as stream:
        stream.writelines(dictionary_lines(lexicon))


@command(Hlstats)
def hlstats(options: Hlstats) -> "Perplexity | None":
    from hmmkit.corpus.corpus import utterance_ids
    from hmmkit.language.arpa import write_arpa
    from hmmkit.train.language_model import language_model, sentences_of

    paths = gather_paths(options.inputs, options.script) if options.inputs or options.script else []
    ids = utterance_ids(paths)
    transcripts = TranscriptReader(set(ids)).read(list(map(named_path, as_paths(options.labels))))
    transcripts.seek({named.id: named.full_name for named in paths})
    check_output(options.out, [options.files, paths, transcripts.files])
    model, measured = language_model(options, sentences_of(transcripts, ids))
    if measured is None or options.out:
        write_arpa(options.out, model)
    if measured is not None:
        with text_output(None) as stream:
            stream.write(
                f"perplexity {measured.perplexity:.3f}, sentences {measured.sentences}, "
                f"words {measured.words}, unknown {measured.unknown}\n"
            )
    return measured


def _may_have_tiers(path: Path) -> bool:
    """A pipe cannot be read again."""
    marks = "ooTextFile", "<ANNOTATION_DOCUMENT"
    return not path.is_file() or any(mark in opening_text(path) for mark in marks)


def _label_files(options: Listed) -> list[NamedPath]:
    if options.inputs == ("-",):
        return [named_path("-")]
    return gather_paths(options.inputs, options.script, of_audio=False)
