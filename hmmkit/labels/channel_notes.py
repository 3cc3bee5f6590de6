"""Carries the channels that an STM or a CTM names through alignment and TextGrids, for sclite."""

import re
from collections.abc import Mapping, Sequence

from hmmkit.labels.labels import Channel, Label

Channels = Mapping[str, Channel]  # by the speaker's name, which is empty for the only one

_NOTE = r"\n! Channel (\S+) of (\S+)(?: has (.*\S))?"


def channels_of(labels: Sequence[Label]) -> Channels:
    return {label.voice: label.channel for label in labels if label.channel}


def on_channels(labels: list[Label], channels: Channels) -> list[Label]:
    return [x._replace(channel=channels.get(x.voice)) for x in labels] if channels else labels


def notes(channels: Channels) -> str:
    """Comments for the end of a TextGrid, which has no other place for them."""
    return "".join(
        f"! Channel {name} of {recording}{voice and ' has '}{voice}\n"
        for voice, (recording, name) in channels.items()
    )


def noted_channels(text: str) -> Channels:
    return {voice: Channel(recording, name) for name, recording, voice in re.findall(_NOTE, text)}
