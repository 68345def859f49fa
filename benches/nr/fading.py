"""The statistics of the benchmark's channel, and the rate that no modem can exceed on it."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# COST 207's typical urban channel, which `otfs channel` calls tu6, at 300 km/h and 4 GHz.
DELAYS_S = 1e-6 * np.array([0, 0.2, 0.5, 1.6, 2.3, 5.0])
POWERS = 10 ** (np.array([-3.0, 0, -2, -6, -8, -10]) / 10)
POWERS /= POWERS.sum()
DOPPLER_HZ = 1111.0
BAND_HZ = 2.7e6
# Every SNR is the signal's power over that of the noise in this band.
SNR_BAND_HZ = 1.92e6


def time_correlation(lags_s: Reals) -> Reals:
    """Jakes's J0(2π f_D t), as the mean over rays from all around."""
    rays = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    return np.asarray(np.cos(2 * np.pi * DOPPLER_HZ * lags_s[..., None] * rays).mean(axis=-1))


def frequency_correlation(lags_hz: Reals) -> Complexes:
    """The Fourier transform of the delay profile."""
    return np.asarray(np.exp(-2j * np.pi * lags_hz[..., None] * DELAYS_S) @ POWERS)


def outage_limit(snrs_db: Reals, frame_s: float, draws: int = 2000) -> list[float]:
    """For each SNR, the bit/s that the capacity of nine frames in ten exceeds.

    That is a Gaussian code with even power over the band, no overhead, and a known channel.
    """
    times_s, random = np.arange(0, frame_s, 0.1 / DOPPLER_HZ), np.random.default_rng(1)
    values, vectors = np.linalg.eigh(time_correlation(times_s[:, None] - times_s))
    shape = (draws, len(times_s), len(POWERS))
    white = (random.normal(size=shape) + 1j * random.normal(size=shape)) * np.sqrt(POWERS / 2)
    paths = (vectors * np.sqrt(values.clip(min=0))) @ white
    gains = abs(paths @ np.exp(-2j * np.pi * DELAYS_S[:, None] * np.linspace(0, BAND_HZ, 48))) ** 2
    snrs = 10 ** (snrs_db / 10) * SNR_BAND_HZ / BAND_HZ
    return [BAND_HZ * float(np.quantile(np.log2(1 + snr * gains).mean(axis=(1, 2)), 0.1)) for snr in snrs]
