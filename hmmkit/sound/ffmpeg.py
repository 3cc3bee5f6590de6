"""Compressed sound, through PyAV.

After a seek, most decoders give other samples than they do from the start. So a piece is decoded
once, and its stretches are read from a temporary file.
"""

import os
import struct
from collections.abc import Iterator
from typing import IO, Any

import av

from hmmkit.sound.pieces import FILLING, FileView, Piece, PieceReader, bare_part
from hmmkit.sound.source import DAMAGED, SEVERAL_TRACKS, UNLIKE, DamageError, Headerless

# No playlist is among these, and with no protocol nothing but the given file can be opened.
_DEMUXERS = "aac,aiff,amr,caf,flac,gsm,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_OPTIONS = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none", "ignore_length": "1"}
_VIDEOS = ("matroska", "mov", "mpeg", "mpegts")
_OPUS_RATES = (8000, 12000, 16000, 24000, 48000)
_BLOCK_FRAMES = _TAG_BYTES = 1 << 16
_JITTER_SECONDS, _LONGEST_PAUSE = 0.05, 3600

av.logging.set_level(av.logging.get_level() or av.logging.ERROR)  # some damage shows only there
av.logging.set_skip_repeated(False)


def ffmpeg_part(file: IO[bytes], piece: Piece, store: IO[bytes]) -> PieceReader | None:
    """None if the piece is only an MP3's tag."""
    view = FileView(file, piece.start, piece.end)
    with av.logging.Capture() as log:
        try:
            media = av.open(view, "r", piece.demuxer or None, _OPTIONS, metadata_errors="ignore")
        except av.FFmpegError as error:
            start = FileView(file, piece.start, piece.end).read(_TAG_BYTES) or b""
            is_tag = (len(start) < _TAG_BYTES and start < b"\xff") or start.startswith(b"APE")
            if is_tag and piece.demuxer == "mp3":
                return None
            raise ValueError(error.strerror) from None
        with media:
            if (kind := media.format.name.partition(",")[0]) not in ("ogg", "matroska"):
                log.clear()  # so far, others complain only of tags
            try:
                part = _decoded(media, kind, piece, store)
            except av.FFmpegError:
                raise DamageError(DAMAGED) from None
    if any(level <= av.logging.ERROR and by.startswith(kind) for level, by, _ in log):
        raise DamageError(DAMAGED)
    return part


def _decoded(media: Any, kind: str, piece: Piece, store: IO[bytes]) -> PieceReader:
    if len(tracks := [track for track in media.streams.audio if track.codec_context]) != 1:
        raise DamageError(SEVERAL_TRACKS if tracks else "has no track of sound. Check it.")
    track, codec = tracks[0], tracks[0].codec_context
    codec.thread_count, codec.options = 1, {"err_detect": "crccheck"}
    is_opus = (codec.extradata or b"").startswith(b"OpusHead")  # always decoded at 48 kHz
    delay, made_at = struct.unpack_from("<HI", codec.extradata, 10) if is_opus else (0, 0)
    rate = next((x for x in _OPUS_RATES if x >= made_at > 0), None)
    queue, resampler = av.AudioFifo(), av.AudioResampler("flt", rate=rate)
    origin, seconds, longest = (media.start_time or 0) / av.time_base, 0.0, 0.0
    last, count, start = b"", 0, store.tell()

    def flush() -> None:
        store.writelines(x.to_ndarray().data for x in resampler.resample(queue.read()) if x)

    for count, packet in enumerate(_packets(media, track, kind, delay)):  # noqa: B007
        last = packet if packet.size else last
        for frame in packet.decode():
            rate, channels = rate or frame.rate, frame.layout.nb_channels
            gap = 0 if kind == "mp3" else (frame.time or 0) - origin - seconds
            if queue.samples >= (1 if gap > _JITTER_SECONDS else _BLOCK_FRAMES):
                flush()
            if gap > _JITTER_SECONDS:  # a recorder paused, or the sound begins after the picture
                if kind not in _VIDEOS or gap > _LONGEST_PAUSE:
                    raise DamageError(DAMAGED)
                store.seek(4 * channels * round(gap * rate), os.SEEK_CUR)
                seconds += gap
            frame.pts, length = None, frame.samples / frame.rate
            seconds, longest = seconds + length, max(longest, length)
            try:
                queue.write(frame)
            except ValueError:
                raise DamageError(UNLIKE) from None
    if rate is None or not seconds:
        raise ValueError("it holds no samples")
    flush()
    flush()  # the queue is empty now, which drains the resampler
    store.flush()
    is_cut = kind == "mp3" and not av.CodecContext.create("mp3", "r").parse(bytes(last))
    stated = (track.duration or 0) * track.time_base if kind in ("mov", "flac") else 0
    # A stated length may count the encoder's delay, and an MP3's the frame that states it.
    if seconds + 3 * longest < stated or count + (-1 if is_cut else 1) < piece.packets:
        raise DamageError(DAMAGED)
    part = bare_part(store, start, store.tell(), Headerless(rate, "FLOAT", "LITTLE", channels, 0))
    frames = round(stated * rate) if 0 < seconds - stated < longest else part.frames  # AAC pads
    return part._replace(frames=min(frames, part.frames), is_unfinished=piece.is_open or is_cut)


def _packets(media: Any, track: Any, kind: str, delay: int) -> Iterator[Any]:
    for place, packet in enumerate(media.demux(track)):
        if delay and not place and kind == "matroska" and packet.has_sidedata("skip_samples"):
            skip = packet.get_sidedata("skip_samples")  # FFmpeg counts it at the wrong rate
            skip.update(struct.pack("<I", delay) + bytes(skip)[4:])
            packet.set_sidedata(skip)
        if kind == "mp3" and packet.size and FILLING.match(packet):
            continue
        if kind == "mp3" and bytes(packet).startswith(bytes(16)):  # the decoder would skip a hole
            raise DamageError(DAMAGED)
        yield packet
