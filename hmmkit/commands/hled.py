from collections.abc import Iterable, Iterator
from itertools import groupby

from hmmkit import defaults
from hmmkit.errors import HmmkitError, UtteranceError, listing, require
from hmmkit.formats.label_output import LabelOutput
from hmmkit.formats.output import check_apart, check_output, text_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths, named_path
from hmmkit.formats.segments import Segment
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import TranscriptReader
from hmmkit.frontend.config import TICKS_PER_SECOND
from hmmkit.labels.arpabet import CLASSES, IGNORED, plain_phone, renaming
from hmmkit.labels.labels import PAUSE_WORD, Label, has_times, words_of


def hled(
    inputs: Inputs = (),
    *,
    out: PathLike | None = None,
    format: str | None = None,
    tier: str | None = None,
    fold: str | None = None,
    equivalences: Iterable[tuple[str, str]] = (),
    keep: str | None = None,
    segments: PathLike | None = None,
    sample_rate: int = defaults.TIMIT_RATE,
    script: PathLike | None = None,
) -> None:
    """Gathers labels from files and folders in any of their formats, and prints or writes them.

    `format` is as for `hvite_unc`. `tier` chooses among those of a TextGrid; "words" also takes
    the words out of a phone alignment.
    Labels are renamed by the TIMIT folding `fold`, then by `equivalences`: (a, b) writes a for b,
    and a = "???" deletes b. `keep` is "voiced" or "unvoiced". With `segments`, each run of kept
    labels becomes an utterance, whose place is written to that file for `hcopy`.
    """
    require(keep in (None, "voiced", "unvoiced"), "--keep must be voiced or unvoiced.")
    require(segments is None or keep is not None, "--segments goes with --keep.")
    check_apart(segments, out, "--segments")
    require(sample_rate >= 1, "--sample-rate must be at least 1.")
    names, output = renaming(fold, equivalences), LabelOutput.of(out, format, tier, "lab")
    entries = as_paths(inputs)
    paths = [named_path("-")] if entries == ["-"] else gather_paths(entries, script, of_audio=False)
    read = TranscriptReader(tier=tier, sample_rate=sample_rate).read(paths)
    check_output(segments, [script, read.files])
    utterances, runs = {}, []
    for name, own in read.labels.items():
        if tier == "words" and (words := words_of(own)):
            own = [word for word in words if word.name != PAUSE_WORD]
        renamed = (label._replace(name=names.get(label.name, label.name)) for label in own)
        utterances[name] = [label for label in renamed if label.name != IGNORED]
    if keep is not None:
        found = {label.name for own in utterances.values() for label in own}
        known = CLASSES["voiced"] | CLASSES["unvoiced"]
        if others := listing(sorted(name for name in found if plain_phone(name) not in known)):
            raise HmmkitError(f"--keep knows ARPAbet, and not {others}. Rename them with -e.")
        kept = {name for name in found if plain_phone(name) in CLASSES[keep]}
        if segments is None:
            utterances = {u: [x for x in own if x.name in kept] for u, own in utterances.items()}
        else:
            runs = [run for name, own in utterances.items() for run in _runs(name, own, kept)]
            utterances = {segment.id: labels for segment, labels in runs}
    output.check(list(utterances), [script, read.files])
    with output.writing() as write:
        for name, labels in utterances.items():
            try:
                write(name, output.text(name, labels))
            except UtteranceError as error:
                raise HmmkitError(f"{name}: {error}") from None
        if segments is not None:
            with text_output(segments) as stream:
                stream.writelines(segment.line() for segment, _ in runs)


def _runs(name: str, labels: list[Label], kept: set[str]) -> Iterator[tuple[Segment, list[Label]]]:
    if labels and not has_times(labels):
        raise HmmkitError(f"{name}: --segments needs labels with times. Use hvite-unc -a -m.")
    runs = (list(run) for wanted, run in groupby(labels, lambda x: x.name in kept) if wanted)
    for number, run in enumerate(runs, 1):
        start, end = run[0].start or 0, run[-1].end or 0
        if start < end:
            yield (
                Segment(f"{name}_{number}", name, start / TICKS_PER_SECOND, end / TICKS_PER_SECOND),
                [Label(x.name, (x.start or 0) - start, (x.end or 0) - start) for x in run],
            )
