"""The options for sound that is heard as it comes."""

from hmmkit.base.options import Options, optional

PAUSE_SECONDS = 0.25


class Pausing(Options, heading="Live input"):
    pause: float | None = optional(
        "Seconds of silence after which live words are final.",
        usual=PAUSE_SECONDS,
        least=0.1,
        most=5,
        kind="discrete",
    )
