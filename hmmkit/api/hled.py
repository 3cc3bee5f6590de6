from collections.abc import Iterable

from hmmkit.base import defaults
from hmmkit.base.errors import HmmkitError, UtteranceError, require
from hmmkit.base.output import check_output, check_separate
from hmmkit.base.paths import Paths, as_paths, named_path
from hmmkit.base.text import PathLike
from hmmkit.corpus.lists import gather_paths
from hmmkit.labels import unused_options
from hmmkit.labels.alternatives import warn_of_lost_choices
from hmmkit.labels.arpabet import renaming
from hmmkit.labels.editing import only_class, renamed, runs_of_class
from hmmkit.labels.label_format import Annotation
from hmmkit.labels.labels import spoken_words
from hmmkit.labels.output import LabelOutput
from hmmkit.labels.phrases import warn_of_lost_speakers
from hmmkit.labels.segments import write_segments
from hmmkit.labels.transcripts import TranscriptReader


def hled(
    inputs: Paths = (),
    *,
    out: PathLike | None = None,
    format: str | None = None,
    tier: str | None = None,
    fold: str | None = None,
    equivalences: Iterable[tuple[str, str]] = (),
    keep: str | None = None,
    segments: PathLike | None = None,
    sample_rate: int | None = None,
    script: PathLike | None = None,
) -> None:
    """Gathers labels from files and folders in any of their formats, and prints or writes them.

    `format` is as for `hvite_unc`. `tier` chooses among those of a TextGrid; "words" also takes
    the words out of a phone alignment.
    Labels are renamed by the TIMIT folding `fold`, then by `equivalences`: (a, b) writes a for b,
    and a = "???" deletes b. `keep` is "voiced" or "unvoiced". With `segments`, each run of kept
    labels becomes an utterance, whose place is written to that file for `hcopy`.
    `sample_rate` is that of times which count in samples; by default, TIMIT's 16000.
    """
    require(keep in (None, "voiced", "unvoiced"), "--keep must be voiced or unvoiced.")
    require(segments is None or keep is not None, "--segments goes with --keep.")
    require(sample_rate is None or sample_rate >= 1, "--sample-rate must be at least 1.")
    check_separate({"--segments": segments}, out, ())
    pairs = list(equivalences)
    new_names, output = renaming(fold, pairs), LabelOutput.of(out, format)
    entries = as_paths(inputs)
    paths = [named_path("-")] if entries == ["-"] else gather_paths(entries, script, of_audio=False)

    reader = TranscriptReader(tier=tier, sample_rate=sample_rate or defaults.TIMIT_RATE)
    transcripts = reader.read(paths)
    chosen = {
        name: spoken_words(labels) if tier == "words" else labels
        for name, labels in transcripts.labels.items()
    }
    unused_options.report_tier(transcripts, tier, names_output=output.format_name == "textgrid")
    unused_options.report_sample_rate(transcripts, sample_rate)
    unused_options.report_renaming((x.name for own in chosen.values() for x in own), fold, pairs)
    utterances = {name: renamed(labels, new_names) for name, labels in chosen.items()}
    runs = {}
    if keep is not None and segments is not None:
        runs = runs_of_class(utterances, keep)
        utterances = {segment.id: labels for segment, labels in runs.items()}
    elif keep is not None:
        utterances = only_class(utterances, keep)

    check_output(segments, [script, transcripts.files])
    output.check(list(utterances), [script, transcripts.files])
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
