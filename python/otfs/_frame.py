"""What the receiver reports of a frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._check import Samples
from ._detect import Observation
from ._profile import Profile

_POINTS_PER_DOPPLER_BIN = 4


class DelayDoppler(NamedTuple):
    """A channel's power over delay and Doppler shift, as level_db[delay, shift], 0 at its peak."""

    delays_s: NDArray[np.float64]
    dopplers_hz: NDArray[np.float64]
    level_db: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Detail:
    """A frame's channel and symbols.

    Attributes:
        impulse_response: The estimated channel as [delay, slot], at delays half a symbol apart.
        symbols: The data symbols after a linear equaliser, as [row, Doppler bin].
        observation: What the detector was last given: the two branches, and the channel at every
            sample. It is None if the header could not be read.
    """

    profile: Profile
    impulse_response: Samples
    symbols: Samples
    observation: Observation | None

    def delay_doppler(self) -> DelayDoppler:
        """The transform of the impulse response along time, with a Hann window."""
        profile, (delays, slots) = self.profile, self.impulse_response.shape
        delays_s = np.arange(delays, dtype=np.float64) / profile.sample_rate_hz
        shifts = _POINTS_PER_DOPPLER_BIN * slots
        dopplers_hz = (np.arange(shifts, dtype=np.float64) / shifts - 0.5) * profile.spacing_hz
        level_db = _native.delay_doppler(
            profile._json, self.impulse_response, delays_s.tolist(), dopplers_hz.tolist()
        )
        return DelayDoppler(delays_s, dopplers_hz, level_db)


@dataclass(slots=True)
class Frame:
    """One received frame, whether or not it could be decoded.

    Attributes:
        payload: Its bytes, or None if it failed.
        packets: The packets that end in it, if the transmitter sends packets.
        start_sample: Where it begins in the samples that the receiver was given.
        snr_db: Es/N0 over the frame. Distortion in the radios counts as noise.
        carrier_offset_hz: The carrier's offset, with the channel's mean Doppler shift.
        delay_spread_s, doppler_spread_hz: The channel's RMS spreads.
        rounds: The detector's rounds that it took, or that were tried.
        detail: Its channel and symbols, if the receiver was given `detail=True`.
        stream, sequence, mcs, kind, first, last: Its header, or None if that could not be read.
            `kind` is "bytes", "datagrams" for packets, "file" or "ip".
    """

    payload: bytes | None
    packets: tuple[bytes, ...] = field(repr=False)
    start_sample: int
    snr_db: float
    carrier_offset_hz: float
    delay_spread_s: float
    doppler_spread_hz: float
    rounds: int
    detail: Detail | None = field(repr=False)
    stream: int | None = None
    sequence: int | None = None
    mcs: str | None = None
    kind: str | None = None
    first: bool | None = None
    last: bool | None = None
