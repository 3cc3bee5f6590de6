"""Gathers the vowels of all recordings, which wait on disk until each speaker's are complete."""

import logging
import pickle
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import numpy as np

from hmmkit.align.options import Hvowels
from hmmkit.align.vowel_choice import choose_formants
from hmmkit.align.vowel_measure import MIDPOINT
from hmmkit.align.vowel_people import Person, distinct_names, people_named, report_names
from hmmkit.align.vowel_phones import phone_of
from hmmkit.align.vowel_table import Columns, VowelRow, write_table
from hmmkit.align.vowel_tokens import Token
from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.output import text_output
from hmmkit.sound.formant_analyser import Candidates

log = logging.getLogger(__name__)

_TOKENS_AT_ONCE = 20_000  # of one speaker: more would teach nothing new
_LEAST_VOWELS = 3  # fewer do not span a vowel space

_Scales = dict[Person, tuple[Doubles, Doubles]]


class Measured(NamedTuple):
    """A recording's vowels, in the order of time."""

    utterance: str
    owner: str  # its speaker by the folders, a mask or a list
    tokens: Sequence[Token]
    candidates: Candidates


class VowelSurvey:
    def __init__(self, options: Hvowels, spool: IO[bytes]) -> None:
        self._options, self._spool, self._columns = options, spool, Columns()
        self._recordings: list[tuple[int, dict[Person, int]]] = []  # by their places in the spool
        self._parts: dict[Person, dict[int, int]] = {}  # the size of each, by its place
        self._vowels: dict[Person, set[str]] = {}
        self._chosen: dict[int, int] = {}  # the place of each part's formants
        self._sums: dict[Person, Doubles] = {}  # of 1, f and f^2 at each speaker's midpoints

    @property
    def vowels(self) -> set[str]:
        return set().union(*self._vowels.values())

    def add(self, measured: Measured) -> None:
        """Each speaker's vowels in a recording are one part."""
        utterance, owner, tokens, candidates = measured
        self._columns.add(utterance, tokens)
        parts = {}
        named = dict.fromkeys(token.speaker for token in tokens)
        for speaker in people_named(named, utterance, owner, self._options.same_speakers):
            places = [place for place, x in enumerate(tokens) if x.speaker == speaker.name]
            names = [tokens[place].phone.name for place in places]
            self._vowels.setdefault(speaker, set()).update(phone_of(x).symbol for x in names)
            parts[speaker] = part = self._put((names, *(values[places] for values in candidates)))
            self._parts.setdefault(speaker, {})[part] = len(names)
        self._recordings.append((self._put((utterance, tokens)), parts))

    def write(self) -> None:
        for speaker, parts in self._parts.items():
            group, count = [], 0
            for part, size in parts.items():
                group.append(part)
                if (count := count + size) >= _TOKENS_AT_ONCE or part == next(reversed(parts)):
                    self._choose(speaker, group)
                    group, count = [], 0
        names = distinct_names(self._vowels)
        report_names(names, self._options.same_speakers)
        self._columns.name_speakers(names.values())
        scales = self._lobanov_scales(names) if self._options.lobanov else {}
        with text_output(self._options.out) as stream:
            write_table(stream, self._rows(names, scales), self._columns, self._options)

    def _choose(self, speaker: Person, parts: Sequence[int]) -> None:
        names, *arrays = zip(*map(self._get, parts), strict=True)
        formants = choose_formants(list(chain(*names)), Candidates(*map(np.concatenate, arrays)))
        pairs = zip(*formants, strict=True)
        for part, phones in zip(parts, names, strict=True):
            self._chosen[part] = self._put(np.array(list(islice(pairs, len(phones)))))
        midpoints = formants.frequencies[:, MIDPOINT].astype(np.float64)
        sums = self._sums.setdefault(speaker, np.zeros((3, 3)))
        sums += [(midpoints**power).sum(axis=0) for power in range(3)]

    def _lobanov_scales(self, names: Mapping[Person, str]) -> _Scales:
        """Each speaker's mean and standard deviation of F1-F3."""
        scales = {}
        for speaker, (count, total, squares) in self._sums.items():
            spread = squares - total**2 / count
            if len(self._vowels[speaker]) >= _LEAST_VOWELS and (spread > 1).all():
                scales[speaker] = total / count, np.sqrt(spread / (count - 1))
        if without := listing((names[x] for x in self._sums if x not in scales), 10):
            log.warning(
                "The Lobanov columns are empty for speakers with fewer than %d different vowels: "
                "%s. Say whose the recordings are with sub-folders, %s or %s.",
                *(_LEAST_VOWELS, without, option("speaker_mask"), option("speakers")),
            )
        return scales

    def _rows(self, names: Mapping[Person, str], scales: _Scales) -> Iterator[VowelRow]:
        for place, parts in self._recordings:
            utterance, tokens = self._get(place)
            formants = {x: iter(self._get(self._chosen[part])) for x, part in parts.items()}
            people = {person.name: person for person in formants}
            for number, token in enumerate(tokens, 1):
                person = people[token.speaker]
                frequencies, deviations = next(formants[person])
                scale, token = scales.get(person), token._replace(speaker=names[person])
                normalised = None if scale is None else (frequencies - scale[0]) / scale[1]
                yield VowelRow(utterance, number, token, frequencies, deviations, normalised)

    def _put(self, item: object) -> int:
        try:
            place = self._spool.seek(0, 2)
            pickle.dump(item, self._spool)
            self._spool.flush()
        except OSError as error:
            raise HmmkitError(
                f"The measurements could not be kept in a temporary file ({error.strerror}). "
                "Make room, or set TMPDIR to another folder."
            ) from None
        return place

    def _get(self, place: int) -> Any:
        self._spool.seek(place)
        return pickle.load(self._spool)
