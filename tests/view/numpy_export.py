"""Makes a two-path channel in numpy, and finds it again in what `otfs inspect` exports.

Usage: python3 numpy_export.py OTFS, in an empty folder.
"""

import subprocess
import sys

import numpy as np

RATE_HZ, SPACING_HZ = 3.84e6, 15e3
DELAY_SAMPLES, DOPPLER_HZ, GAIN = 10, -1400.0, 0.5

otfs = sys.argv[1]
subprocess.run([otfs, "tx", "--out", "sent.cf32"], input=bytes(3600), check=True)
sent = np.fromfile("sent.cf32", np.complex64)
turn = np.exp(2j * np.pi * DOPPLER_HZ / RATE_HZ * np.arange(len(sent)))
heard = sent + GAIN * turn * np.roll(sent, DELAY_SAMPLES)
heard.astype(np.complex64).tofile("heard.cf32")
inspect = ["inspect", "heard.cf32", "--out", "report.html", "--export", "."]
subprocess.run([otfs, *inspect], check=True)

frames = np.load("frames.npy")
assert list(frames["sequence"]) == list(range(10))
assert frames["crc_ok"].all() and set(frames["scheme"]) == {"qpsk-1/2"}
assert np.allclose(frames["time_s"] * RATE_HZ, frames["start_sample"])

symbols = np.load("symbols.npy")
assert len(symbols) == 10 and abs(np.abs(symbols.real).mean() - 0.5**0.5) < 0.02

shifts_hz = np.fft.fftfreq(1024, 1 / SPACING_HZ)
for response in np.load("channel.npy"):
    gains = np.abs(np.fft.fft(response, 1024, axis=1))
    first = gains.max(axis=1).argmax()
    second = first + 5 + gains[first + 5 :].max(axis=1).argmax()
    assert second - first == DELAY_SAMPLES
    apart_hz = shifts_hz[gains[second].argmax()] - shifts_hz[gains[first].argmax()]
    assert abs(apart_hz - DOPPLER_HZ) < 50, apart_hz
    assert abs(gains[second].max() / gains[first].max() - GAIN) < 0.05
