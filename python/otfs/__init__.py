"""A real-time OTFS modem on numpy arrays.

    samples = otfs.transmit(b"hello")
    heard = otfs.Channel("tu6", snr_db=12)(samples)
    frames = otfs.receive(heard)
    frames[0].payload                       # b"hello"

Samples are complex64, at two per symbol unless `rate_hz` says otherwise. A grid has a row for each
delay bin, and a column for each Doppler bin or time slot. A soft bit is the log-likelihood ratio
ln P(0) / P(1), which is positive for a 0. Every SNR is Es/N0.
"""

from ._channel import Channel, Paths, Taps, max_doppler_hz
from ._detect import Detector, DetectorFunction, Observation
from ._frame import DelayDoppler, Detail, Frame
from ._modem import Receiver, Transmitter, receive, transmit
from ._profile import DETECTORS, PROFILES, SCHEMES, Profile
from ._recording import Recording, read
from ._stages import Ldpc, constellation, demodulate, modulate, propagate
from ._sweep import Curve, Sweep, bit_errors, frame_errors

__all__ = [
    "DETECTORS",
    "PROFILES",
    "SCHEMES",
    "Channel",
    "Curve",
    "DelayDoppler",
    "Detail",
    "Detector",
    "DetectorFunction",
    "Frame",
    "Ldpc",
    "Observation",
    "Paths",
    "Profile",
    "Receiver",
    "Recording",
    "Sweep",
    "Taps",
    "Transmitter",
    "bit_errors",
    "constellation",
    "demodulate",
    "frame_errors",
    "max_doppler_hz",
    "modulate",
    "propagate",
    "read",
    "receive",
    "transmit",
]
