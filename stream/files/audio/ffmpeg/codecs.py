"""Encodes a stem's samples with one of FFmpeg's codecs."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain
from typing import Any

import av
import numpy as np

from ....errors import InputError
from .. import speakers
from ..formats import Target, mpeg_bit_rate
from ..reader import Reader
from ..resampling import resample

_ENCODERS = {"opus": "libopus", "mp3": "libmp3lame"}
# These cannot state an encoder's delay, so the sound is brought forward by it.
_UNTIMED = ("adts", "ac3", "eac3", "mp2", "avi")
_BIG_ENDIAN = ("aiff", "au")
_HOLD_ANY_SPEAKERS = ("mov", "mp4", "caf", "aiff", "w64", "avi")  # of uncompressed samples
# FFmpeg marks 7.1 with Apple's tag for "sides, then backs", but leaves the channels the other way round.
_SIDES_FIRST = ("caf", "aiff")
_MPEG = (*speakers.STEREO, "FL FR FC", "FL FR FC BC", "FL FR FC BL BR", "FL FR FC LFE BL BR")
_DOLBY = (
    *speakers.STEREO, "FL FR FC", "FL FR LFE", "FL FR BC", "FL FR SL SR", "FL FR FC BC", "FL FR FC LFE",
    "FL FR FC SL SR", "FL FR FC LFE BC", "FL FR FC LFE SL SR",
)  # fmt: skip
# In WAV's order: FFmpeg moves the channels into the codec's own.
_LAYOUTS = {
    "aac": (*_MPEG, "FL FR FC LFE BL BR SL SR"),
    "alac": (*_MPEG, "FL FR FC LFE BL BR BC", "FL FR FC LFE BL BR FLC FRC"),
    "opus": tuple(" ".join(speakers.names_of(speakers.mask_of(own.split()))) for own in speakers.VORBIS),
    "ac3": _DOLBY,
    "eac3": _DOLBY,
    "flac": speakers.FLAC,
}
_ANY_CHANNELS = ("pcm", "opus")
_BITS_PER_CHANNEL = {"aac": 96_000, "opus": 80_000, "wmav2": 96_000, "ac3": 96_000, "eac3": 96_000}
_LEAST_BITS_PER_CHANNEL, _MOST_BITS_A_SAMPLE = 24_000, 3.7
_OPUS_RATE = 48_000
_TRIAL_FRAMES = 2**13


def layouts_of(target: Target) -> Sequence[str] | None:
    """None if the format holds any speakers."""
    if target.codec == "wavpack" or (target.codec == "pcm" and target.muxer in _HOLD_ANY_SPEAKERS):
        return None
    return _LAYOUTS.get(target.codec, speakers.STEREO)


def _encoder_name(target: Target) -> str:
    if target.codec == "pcm":
        order = "be" if target.muxer in _BIG_ENDIAN else "le"
        return f"pcm_{'f' if target.bits == 32 else 's'}{target.bits}{order}"
    return _ENCODERS.get(target.codec, target.codec)


def _rate(target: Target, codec: Any, samplerate: int) -> int:
    """The audio's own, or else the next higher that the codec has. Opus holds nothing above 20 kHz anyway."""
    rates = codec.audio_rates or [samplerate]
    if target.codec == "opus":
        return samplerate if samplerate in rates and target.muxer == "ogg" else _OPUS_RATE
    if samplerate > max(rates):
        raise InputError(
            f"{target.codec} cannot hold {samplerate} Hz, only up to {max(rates)}; use --format wav"
        )
    return int(min(rate for rate in rates if rate >= samplerate))


def _bit_rate(target: Target, samplerate: int, channels: int) -> int:
    """The input's own as nearly as the codec allows, or else a usual one."""
    if target.codec in ("mp2", "mp3"):
        usual = (
            64_000 if samplerate < 16_000 else 128_000 if samplerate < 32_000 or channels == 1 else 256_000
        )
        return mpeg_bit_rate(target.codec, target.bit_rate or usual, samplerate)
    usual = _BITS_PER_CHANNEL.get(target.codec, 0) * channels
    if target.codec in ("ac3", "eac3"):
        return target.bit_rate or min(usual, 448_000)
    # AAC's encoder may never end when it is asked for more bits than it can spend.
    least, most = (
        _LEAST_BITS_PER_CHANNEL * channels,
        min(250_000, _MOST_BITS_A_SAMPLE * samplerate) * channels,
    )
    return round(min(max(target.bit_rate or usual, least), most)) if usual else 0


class Encoder:
    """Adds a stream to `output` for audio like that of `reader`."""

    def __init__(self, output: Any, target: Target, reader: Reader) -> None:
        self._target, self._input_rate, self._channels = target, reader.samplerate, reader.channels
        self._placement = speakers.place(reader.speakers, reader.channels, layouts := layouts_of(target))
        channels, names = self._placement.channels, self._placement.names
        if layouts and not speakers.usual(layouts, channels) and target.codec not in _ANY_CHANNELS:
            raise InputError(f"{target.codec} cannot hold these {channels} channels; use --format wav")
        codec: Any = av.Codec(_encoder_name(target), "w")
        self.samplerate = _rate(target, codec, reader.samplerate)
        if target.muxer in _SIDES_FIRST and target.codec == "pcm" and " ".join(names) == speakers.FLAC[7]:
            self._placement = self._placement._replace(places=[0, 1, 2, 3, 6, 7, 4, 5])
        names = names or speakers.usual(speakers.STEREO, channels)
        self._layout = "+".join(names) or f"{channels} channels"
        self._format = {16: "s16", 24: "s32", 32: "flt"}[target.bits]
        held = [format.name for format in codec.audio_formats]
        self._settings = {
            "layout": self._layout,
            "format": next((name for name in held if name.startswith(self._format)), held[0]),
            "bit_rate": _bit_rate(target, self.samplerate, channels),
            "time_base": Fraction(1, self.samplerate),
        }
        options = (
            {"mapping_family": "1" if names else "255"} if target.codec == "opus" and channels > 2 else {}
        )
        options |= {"bits_per_raw_sample": "24"} if target.bits == 24 else {}
        options |= {"vbr": "constrained"} if target.codec == "opus" and target.bit_rate else {}
        self.stream = output.add_stream(codec.name, self.samplerate, options, **self._settings)

    def _frame(self, block: np.ndarray, position: int) -> Any:
        block = self._placement.apply(block)
        if self._format != "flt":  # the samples are whole numbers already
            block = (
                (block * 2.0**15).astype(np.int16)
                if self._format == "s16"
                else (block * 2.0**31).astype(np.int32)
            )
        frame = av.AudioFrame.from_ndarray(
            np.ascontiguousarray(block).reshape(1, -1), self._format, self._layout
        )
        frame.sample_rate, frame.pts, frame.time_base = (
            self.samplerate,
            position,
            Fraction(1, self.samplerate),
        )
        return frame

    def _delay(self) -> int:
        """The frames by which decoded sound comes late, as the time of a trial's first packet tells."""
        trial: Any = av.CodecContext.create(self.stream.codec_context.codec)
        for name, value in {**self._settings, "sample_rate": self.samplerate}.items():
            setattr(trial, name, value)
        silence = next(self._silence(_TRIAL_FRAMES))
        return max(0, -int([*trial.encode(self._frame(silence, 0)), *trial.encode(None)][0].pts))

    def _silence(self, frames: int) -> Iterator[np.ndarray]:
        for done in range(0, frames, _TRIAL_FRAMES):
            yield np.zeros((min(frames - done, _TRIAL_FRAMES), self._channels), np.float32)

    def packets(self, blocks: Iterable[np.ndarray], lead: float) -> Iterator[Any]:
        """Of `lead` seconds of silence, and then `blocks`."""
        later, position = round(lead * self.samplerate), 0
        if self._target.muxer in _UNTIMED:
            position = self._delay()
            later -= position
        elif self._target.codec == "wmav2" and not self._target.copies_picture:
            later += self._delay()  # decoders drop a frame more than the encoder adds
        resampled = resample(blocks, self._input_rate, self.samplerate, self._channels)
        first, to_skip = position, max(-later, 0)
        for block in chain(self._silence(later), resampled):
            kept, to_skip = block[to_skip:], max(to_skip - len(block), 0)
            if len(kept):
                yield from self.stream.encode(self._frame(kept, position))
                position += len(kept)
        if position == first:  # few containers can be empty
            yield from self.stream.encode(self._frame(next(self._silence(1)), position))
        yield from self.stream.encode(None)
