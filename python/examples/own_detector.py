"""A detector in numpy beside S-TMP: uncoded with a known channel, and in the real receiver."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import otfs

Array = NDArray[np.complex64]


def conjugate_gradients(seen: otfs.Observation) -> NDArray[np.float32]:
    """A linear MMSE equaliser for QPSK: solves (HᴴH + σ²I) s = Hᴴy in the time domain."""
    _, taps, rows, slots = seen.taps.shape
    h = seen.taps.swapaxes(2, 3).reshape(-1, taps, rows * slots)  # [branch, tap, time]
    y = seen.branches.swapaxes(1, 2).reshape(-1, rows * slots)  # [branch, time]
    is_data = np.arange(rows * slots) % rows < seen.data_rows

    def channel(s: Array) -> Array:
        return np.sum([h[:, p] * np.roll(s, p) for p in range(taps)], axis=0)  # type: ignore

    def matched(y: Array) -> Array:
        terms = [np.roll((h[:, p].conj() * y).sum(axis=0), -p) for p in range(taps)]
        return np.sum(terms, axis=0) * is_data  # type: ignore

    noise = len(y) * seen.noise_variance  # The branches share their noise.
    s, residual = np.zeros(rows * slots, np.complex64), matched(y)
    direction = residual
    for _ in range(10):
        step = matched(channel(direction)) + noise * direction
        energy = np.vdot(residual, residual).real
        length = energy / np.vdot(direction, step).real
        s, residual = s + length * direction, residual - length * step
        direction = residual + np.vdot(residual, residual).real / energy * direction

    symbols = otfs.demodulate(s.reshape(slots, rows).T)[: seen.data_rows]
    error = max(1 - np.mean(abs(symbols) ** 2), 0.02)  # An MMSE estimate lacks what it got wrong.
    return np.stack([symbols.real, symbols.imag], axis=-1) * np.float32(np.sqrt(8) / error)


detectors: list[str | otfs.DetectorFunction] = ["s-tmp", conjugate_gradients]
sweeps = {
    "Bit error rate, uncoded": otfs.bit_errors(detectors, snrs_db=[4, 8, 12], frames=20),
    "Frames lost on a link": otfs.frame_errors(detectors, snrs_db=[2, 4, 6], frames=20),
}

figure, plots = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for plot, (title, sweep) in zip(plots, sweeps.items(), strict=True):
    for curve in sweep.curves:
        print(f"{title}, {curve.detector}: {curve.rate}")
        plot.semilogy(curve.snrs_db, curve.rate, "o-", label=curve.detector)
    plot.set(title=title, xlabel="Es/N0 (dB)")
    plot.legend()
figure.savefig("own_detector.png")
plt.show()
