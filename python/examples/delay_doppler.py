"""The delay-Doppler map of a recording's strongest frame: delay_doppler.py [RECORDING]"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import otfs

example = Path(__file__).resolve().parents[2] / "captures/fast-fading.sigmf-meta"
recording = otfs.read(sys.argv[1] if sys.argv[1:] else example, duration_s=0.5)
frames = [frame for frame in otfs.receive(recording, detail=True) if frame.payload is not None]
if not frames:
    sys.exit("no frame was decoded in the first half second")

frame = max(frames, key=lambda frame: frame.snr_db)
print(f"delay spread {frame.delay_spread_s * 1e6:.2f} µs, Doppler {frame.doppler_spread_hz:.0f} Hz")
assert frame.detail is not None
delays_s, dopplers_hz, level_db = frame.detail.delay_doppler()

figure, plot = plt.subplots(layout="constrained")
picture = plot.pcolormesh(dopplers_hz / 1e3, delays_s * 1e6, level_db, vmin=-35, shading="gouraud")
plot.set(xlabel="Doppler shift (kHz)", ylabel="Delay (µs)", title=f"Es/N0 {frame.snr_db:.1f} dB")
figure.colorbar(picture, label="Power (dB)")
figure.savefig("delay_doppler.png")
plt.show()
