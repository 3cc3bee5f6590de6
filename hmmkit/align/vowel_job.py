"""From measured recordings to the table, with what the user should know of it."""

import logging
from collections.abc import Collection, Iterable, Sequence
from tempfile import SpooledTemporaryFile

from hmmkit.align.options import Hvowels
from hmmkit.align.vowel_phones import phone_of
from hmmkit.align.vowel_survey import Measured, VowelSurvey
from hmmkit.base.errors import HmmkitError, listing, option

log = logging.getLogger(__name__)

_BYTES_IN_MEMORY = 4 << 20


def _advice() -> str:
    vowels = option("vowels")
    return f" If the phones are not of the ARPAbet or the IPA, list the vowels with {vowels}."


def tabulate(recordings: Iterable[Measured], table: Hvowels, listed: Collection[str]) -> None:
    """Writes nothing if no recording could be done. `listed` are the vowels that were asked for."""
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as spool:
        survey, without_vowels = VowelSurvey(table, spool), []
        for measured in recordings:
            survey.add(measured)
            without_vowels += [] if measured.tokens else [measured.utterance]
        if without_vowels and not (survey.vowels or listed):
            raise HmmkitError(f"No vowel is labelled in any recording.{_advice()}")
        if survey.vowels or without_vowels:
            survey.write()
            _report(survey.vowels, listed, without_vowels)


def _report(found: Collection[str], listed: Collection[str], without_vowels: Sequence[str]) -> None:
    if without_vowels:
        log.warning(
            "No vowel is labelled in %s.%s", listing(without_vowels, 10), _advice() * (not listed)
        )
    if absent := listing(x for x in listed if phone_of(x).symbol not in found):
        log.warning("No phone is labelled %s, which %s lists.", absent, option("vowels"))
    if not listed and not all(phone_of(name).is_arpabet for name in found):
        log.info(
            "Taken for vowels: %s. To choose others, give %s.",
            listing(sorted(found)),
            option("vowels"),
        )
