"""Bytes to samples, and samples to frames."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import _check, _native
from ._check import Bytes, Samples
from ._detect import Detector, DetectorLike, Observation, as_detector, for_library
from ._frame import Detail, Frame
from ._profile import ProfileLike, as_profile, rate_or_own
from ._recording import Recording

_MAX_STREAM = 0xFFF


class Transmitter:
    """Builds the frames of one stream. They follow each other without a gap until a burst ends.

    Args:
        profile: The waveform.
        mcs: The modulation and coding scheme, one of `SCHEMES`.
        stream: The stream's identity, from 0 to 4095. The default is a random one.
        packets: Send packets, whose boundaries are kept, in place of a stream of bytes. These are
            the datagrams of `otfs tx --udp`.
        rate_hz: The rate of the samples, if it is not to be the profile's.
        offset_hz: How far the signal is to lie above their centre.

    Attributes:
        capacity: The payload bytes in a full frame.
        frame_samples: The samples that each frame adds.
        bits_per_second: The payload rate of full frames, back to back.
        power: The mean power of a frame's samples.
    """

    def __init__(
        self,
        profile: ProfileLike = "paper",
        mcs: str = "qpsk-1/2",
        *,
        stream: int | None = None,
        packets: bool = False,
        rate_hz: float | None = None,
        offset_hz: float = 0.0,
    ) -> None:
        self.profile, self._packets = as_profile(profile), bool(packets)
        self.rate_hz = rate_or_own(rate_hz, self.profile)
        self._native = _native.Transmitter(
            self.profile._json,
            _check.text("mcs", mcs),
            None if stream is None else _check.integer("stream", stream, 0, _MAX_STREAM),
            self._packets,
            self.rate_hz,
            _check.number("offset_hz", offset_hz),
        )
        self.capacity, self.frame_samples = self._native.capacity, round(self._native.frame_samples)
        self.bits_per_second, self.power = self._native.bits_per_second, self._native.power

    def send(self, data: Bytes, *, last: bool = False) -> Samples:
        """The frames that carry `data`, which with `packets=True` is one packet.

        `last` ends the stream and the burst.
        """
        if self._packets:
            return self.send_packets([data], last=last)
        return self._native.send(_check.data("data", data), bool(last))

    def send_packets(self, packets: Iterable[Bytes], *, last: bool = False) -> Samples:
        """The frames for packets of up to 65,535 bytes. Small ones share a frame."""
        if not self._packets:
            raise ValueError("this Transmitter sends a stream of bytes; make it with packets=True")
        checked = [_check.data("a packet", packet) for packet in packets]
        return self._native.send_packets(checked, bool(last))

    def end_burst(self) -> Samples:
        """The filter's tail, and enough silence for a receiver to finish the last frame."""
        return self._native.end_burst()


class Receiver:
    """Takes samples in pieces of any size and at any scale, and gives the frames in them.

    It works on the caller's thread without the GIL, so several can run side by side.

    Args:
        profile: The waveform.
        detector: One of `DETECTORS`, a `Detector`, or a `DetectorFunction` of your own. The default
            is the profile's.
        detail: Give each frame its `Frame.detail`.
        antennas: With 2, the samples have a column for each antenna, and a frame has four branches.
        rate_hz: The rate of the samples, if it is not the profile's.
        offset_hz: How far the signal lies above their centre.
    """

    def __init__(
        self,
        profile: ProfileLike = "paper",
        detector: DetectorLike | None = None,
        *,
        detail: bool = False,
        antennas: int = 1,
        rate_hz: float | None = None,
        offset_hz: float = 0.0,
    ) -> None:
        self.profile, self.antennas = (
            as_profile(profile),
            _check.integer("antennas", antennas, 1, 2),
        )
        self.rate_hz = rate_or_own(rate_hz, self.profile)
        self._rate_ratio = self.rate_hz / self.profile.sample_rate_hz
        chosen = as_detector(self.profile.detector if detector is None else detector)
        self._native = _native.Receiver(
            self.profile._json,
            chosen._settings(on_link=True) if isinstance(chosen, Detector) else for_library(chosen),
            bool(detail),
            self.antennas,
            self.rate_hz,
            _check.number("offset_hz", offset_hz),
        )

    def process(self, samples: ArrayLike) -> list[Frame]:
        """The frames that `samples` complete. A contiguous complex64 array is not copied."""
        return self._frames(self._native.process(_check.samples(samples, self.antennas)))

    def finish(self) -> list[Frame]:
        """The frames that were waiting for more samples. Later samples start afresh."""
        return self._frames(self._native.finish())

    def _frames(self, found: "list[_native.FrameFields]") -> list[Frame]:
        frames = []
        for payload, packets, header, start, measured, parts in found:
            detail = None
            if parts is not None:
                observation = None if parts[2] is None else Observation._wrap(parts[2])
                detail = Detail(self.profile, parts[0], parts[1], observation)
            frame = Frame(payload, packets, round(start * self._rate_ratio), *measured, detail)
            if header is not None:
                frame.stream, frame.sequence, frame.mcs, frame.kind = header[:4]
                frame.first, frame.last = header[4:]
            frames.append(frame)
        return frames


def transmit(
    data: Bytes,
    profile: ProfileLike = "paper",
    mcs: str = "qpsk-1/2",
    *,
    stream: int | None = None,
    rate_hz: float | None = None,
    offset_hz: float = 0.0,
) -> Samples:
    """The samples of one burst that carries `data`. The arguments are those of `Transmitter`."""
    transmitter = Transmitter(profile, mcs, stream=stream, rate_hz=rate_hz, offset_hz=offset_hz)
    return transmitter.send(data, last=True)


def receive(
    samples: ArrayLike | Recording,
    profile: ProfileLike | None = None,
    detector: DetectorLike | None = None,
    *,
    detail: bool = False,
    rate_hz: float | None = None,
    offset_hz: float | None = None,
) -> list[Frame]:
    """Every frame in a complex array or a `Recording`. The arguments are those of `Receiver`.

    A recording supplies its own profile, rate and offset. For an array, the profile is "paper".
    Two columns are two antennas.
    """
    if isinstance(samples, Recording):
        pieces = np.split(samples.samples, samples.gaps)
        profile = samples.profile if profile is None else profile
        rate_hz = samples.rate_hz if rate_hz is None else rate_hz
        offset_hz = samples.offset_hz if offset_hz is None else offset_hz
    else:
        found = np.asarray(samples)
        pieces = [found if found.ndim else _check.samples(samples)]
    receiver = Receiver(
        "paper" if profile is None else profile,
        detector,
        detail=detail,
        antennas=2 if pieces[0].shape[1:] == (2,) else 1,
        rate_hz=rate_hz,
        offset_hz=0.0 if offset_hz is None else offset_hz,
    )
    return [frame for piece in pieces for frame in receiver.process(piece) + receiver.finish()]
