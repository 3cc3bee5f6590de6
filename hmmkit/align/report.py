"""Writes what was aligned, and what to distrust in it."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence

from hmmkit.align.aligned import Aligned, Timed
from hmmkit.align.options import AlignmentOptions
from hmmkit.align.trust import mismatch_limit
from hmmkit.base.csv_text import csv_text
from hmmkit.base.errors import listing, option
from hmmkit.base.output import text_output
from hmmkit.base.text import quote
from hmmkit.labels.channel_notes import notes
from hmmkit.labels.labels import Label
from hmmkit.labels.textgrid import PointTier, long_form
from hmmkit.labels.tiers import tier_name

log = logging.getLogger(__name__)

TABLE_HEADER = "utterance,speaker,tier,label,start,end,start_sd,end_sd,confidence\n"
_MOST_NAMED = 20


def textgrid(aligned: Aligned, trust_tiers: bool) -> str:
    tiers: dict[str, Sequence[Label]] = {}
    for speaker, words in aligned.by_speaker():
        phones = [phone for word in words for phone in word.phones]
        levels = {"words": [x.label for x in words], "phones": [x.label for x in phones]}
        if trust_tiers:
            times = dict.fromkeys(time for x in phones for time in (x.start, x.end))
            points = {x.ticks: Label(f"{x.deviation * 1000:.0f}", x.ticks, x.ticks) for x in times}
            levels["confidence"] = [x.label._replace(name=_confidence(x)) for x in words]
            levels["deviation"] = PointTier(points.values())
        owner = speaker if len(aligned.recording.speakers) > 1 else None
        tiers |= {tier_name(owner, level): labels for level, labels in levels.items()}
    return long_form(tiers, aligned.recording.seconds) + notes(aligned.recording.named_channels)


def _confidence(word: Timed) -> str:
    return "" if word.confidence is None else f"{word.confidence:.2f}"


def table_rows(aligned: Aligned) -> Iterator[str]:
    """Each word, followed by its phones."""
    for word in aligned.words:
        speaker = (word.speaker and word.speaker.name) or aligned.recording.placed.speaker
        place = f"{csv_text(aligned.id)},{csv_text(speaker)}"
        for tier, (name, start, end, *_) in ("words", word), *(("phones", x) for x in word.phones):
            numbers = start.seconds, end.seconds, start.deviation, end.deviation
            times = ",".join(f"{number:.4f}" for number in numbers)
            yield f"{place},{tier},{csv_text(name)},{times},{_confidence(word)}\n"


def reported(
    results: Iterable[Aligned], guessed: Mapping[str, Sequence[str]], options: AlignmentOptions
) -> Iterator[Aligned]:
    """Passes them on. Then names the transcripts that do not match, and writes the two files."""
    verdicts = []
    for aligned in results:
        yield aligned
        if unspoken := len(aligned.unspoken):
            log.warning(
                "%s: no speech was found for %d of its words, and they are left out: %s.",
                *(aligned.id, unspoken, listing(aligned.unspoken, _MOST_NAMED)),
            )
        fits = not unspoken and aligned.doubt.mismatch <= mismatch_limit(aligned.recording.seconds)
        verdicts.append((fits, -aligned.doubt.mismatch, aligned.id, aligned.doubt, unspoken))
    rows, flagged = ["utterance,flagged,mismatch,start,end,words_left_out\n"], []
    for fits, _, name, (mismatch, start, end), unspoken in sorted(verdicts):
        numbers = f"{mismatch:.3f},{start:.2f},{end:.2f},{unspoken}"
        rows.append(f"{csv_text(name)},{not fits:d},{numbers}\n")
        if not fits:
            worst = f"mismatch {mismatch:.2f}, worst from {start:.1f} to {end:.1f} s"
            flagged.append(f"  {name}: {worst}" + f"; {unspoken} words left out" * bool(unspoken))
    entries = [f"{quote(word)} {' '.join(phones)}\n" for word, phones in guessed.items()]
    for path, lines in (options.summary, rows), (options.guesses, entries):
        if path is not None:
            with text_output(path) as stream:
                stream.writelines(lines)
    if flagged:
        rest = [f"  {option('summary', 'FILE')} lists the rest."] * (len(flagged) > _MOST_NAMED)
        log.warning(
            "%d of %d transcripts probably do not match their recordings. "
            "The worst come first:\n%s",
            *(len(flagged), len(verdicts), "\n".join(flagged[:_MOST_NAMED] + rest)),
        )
