"""The modem's stages by themselves."""

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _check, _native
from ._channel import Paths
from ._check import Llrs, Samples
from ._profile import ProfileLike, as_profile


def constellation(modulation: str = "qpsk") -> Samples:
    """The symbols of "qpsk", "16qam" or "64qam", at unit mean power.

    Bit b of a symbol is bit b of its index: symbols = constellation[bits @ 2**arange(b)].
    """
    return np.array(_native.constellation(_check.text("modulation", modulation)), np.complex64)


def modulate(grid: ArrayLike) -> Samples:
    """Turns a delay-Doppler grid of any size into the delay-time domain. The transform is unitary.

    Column n of the result is time slot n, so `result.ravel("F")` is the signal at the symbol rate.
    """
    return _native.transform(_check.finite("grid", grid, np.complex64, 2), True)


def demodulate(grid: ArrayLike) -> Samples:
    """The inverse of `modulate`: the Wigner transform, and then the SFFT."""
    return _native.transform(_check.finite("grid", grid, np.complex64, 2), False)


def propagate(
    signal: ArrayLike, paths: Paths, profile: ProfileLike = "paper", *, branches: int = 2
) -> Samples:
    """The receiver's branches for one modulated grid, without noise, as [branch, row, slot].

    Branch g samples g / branches of a symbol late, after the matched filter. The cyclic prefix is
    taken as added and removed. Delays count from the first tap of the profile's delay window, so
    leave about three symbols at either end for the pulse's tails.
    """
    profile, grid = as_profile(profile), _check.finite("signal", signal, np.complex64, 2)
    _check.shape("signal", grid, (profile.delay_bins, profile.doppler_bins))
    if not isinstance(paths, Paths):
        raise _check.wrong_type("paths", paths, "Paths")
    count = _check.integer("branches", branches, 1, 8)
    return np.stack(_native.propagate(profile._json, grid, paths._rows(), count))


class Ldpc:
    """The payload's code: the LDPC codes of 5G NR, fitted to any number of coded bits.

    Args:
        coded_bits: From 256 to 4,194,304. A long message is split into several blocks.
        rate: From "1/3" to "5/6". The message is rounded down to whole bytes in each block.

    Attributes:
        message_bits: The length of a message.
        extrinsic: What the last `decode` added to the soft bit of each coded bit.
    """

    def __init__(self, coded_bits: int, rate: str | float | Fraction = "1/2") -> None:
        try:
            ratio = Fraction(rate).limit_denominator(1024)
        except (ValueError, ArithmeticError):
            raise ValueError(f"rate is {rate!r}, but must be a fraction such as '1/2'") from None
        if not 0 < ratio < 1:
            raise ValueError(f"rate is {rate}, but must be from 1/3 to 5/6")
        self.coded_bits = _check.integer("coded_bits", coded_bits, 0)
        self._native = _native.Ldpc(self.coded_bits, (ratio.numerator, ratio.denominator))
        self.message_bits = 8 * self._native.message_bytes
        self.extrinsic: Llrs = np.zeros(self.coded_bits, np.float32)

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """The coded bits of a message. Both are arrays of 0 and 1."""
        message = _check.array("bits", bits, np.float32, 1)
        _check.shape("bits", message, (self.message_bits,))
        if not ((message == 0) | (message == 1)).all():
            raise ValueError("bits must be 0 or 1; numpy.unpackbits turns bytes into bits")
        return self._native.encode(np.packbits(message == 1).tobytes())

    def decode(self, llrs: ArrayLike, iterations: int = 20) -> NDArray[np.uint8] | None:
        """The message's bits from a soft bit for each coded bit, or None if no codeword is found."""
        rounds = _check.integer("iterations", iterations, 1, 1000)
        message, self.extrinsic = self._native.decode(_check.llrs("llrs", llrs, 1), rounds)
        return None if message is None else np.unpackbits(np.frombuffer(message, np.uint8))
