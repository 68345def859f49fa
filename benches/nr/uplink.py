"""5G NR's uplink (PUSCH) from Sionna, sent through `otfs channel`.

Sionna makes the slots, and demaps and decodes them. The OFDM modulator and the channel estimator
are here, because Sionna's own have no oversampling and no joint filter over time and frequency.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tensorflow as tf
from fading import (
    DELAYS_S,
    DOPPLER_HZ,
    POWERS,
    SNR_BAND_HZ,
    Complexes,
    frequency_correlation,
    time_correlation,
)
from program import Program
from sionna.phy import config, mapping, nr

SAMPLE_RATE_HZ = 3_840_000
# The most resource blocks that fit in 2.7 MHz, by subcarrier spacing in kHz.
RESOURCE_BLOCKS = {15: 15, 30: 7}
# Of TS 38.214 table 5.1.3.1-1. Sionna has no code rate under 1/5, and so no MCS under 3.
MCS_INDICES = (3, 4, 6, 8, 10, 11, 13, 15, 17, 19, 21)
# The fastest that delivers 90% at up to 30 dB, by spacing.
FASTEST_MCS = {15: 22, 30: 23}
SYMBOLS = 14
DECODER_ITERATIONS = 40


class Uplink:
    """Slots back to back, in one scheme, with four DMRS symbols that also carry data."""

    def __init__(self, program: Program, spacing_khz: int, mcs_index: int, slots: int) -> None:
        pusch = nr.PUSCHConfig()
        pusch.carrier.subcarrier_spacing = spacing_khz
        pusch.carrier.n_size_grid = RESOURCE_BLOCKS[spacing_khz]
        pusch.dmrs.additional_position = 3
        pusch.dmrs.num_cdm_groups_without_data = 1
        pusch.tb.mcs_index = mcs_index
        self.program, self.slots, self.spacing_hz = program, slots, 1000 * spacing_khz
        self.name = f"{spacing_khz} kHz MCS {mcs_index}"
        self.bits_per_second = float(pusch.tb_size / pusch.carrier.frame_duration * pusch.carrier.num_slots_per_frame)
        self.is_pilot = np.asarray(pusch.dmrs_mask).T

        # The normal cyclic prefix, which is longer once every half millisecond.
        self.fft_size = SAMPLE_RATE_HZ // self.spacing_hz
        is_long = np.arange(SYMBOLS) % (7 * spacing_khz // 15) == 0
        self.prefixes = self.fft_size * 144 // 2048 + 2 * is_long
        self.starts = np.cumsum(self.prefixes + self.fft_size) - self.fft_size
        self.bins = np.arange(pusch.num_subcarriers) - pusch.num_subcarriers // 2

        config.seed = mcs_index
        grids, bits = nr.PUSCHTransmitter(pusch)(slots)
        grids, self.bits = grids.numpy()[:, 0, 0], bits.numpy()
        self.pilots = grids[0, self.is_pilot]
        self.sent = program.folder / "nr.cf32"
        self.modulate(grids).astype(np.complex64).tofile(self.sent)

        bits_per_symbol = int(pusch.tb.num_bits_per_symbol)
        code = nr.TBEncoder(
            pusch.tb_size,
            pusch.num_coded_bits,
            float(pusch.tb.target_coderate),
            bits_per_symbol,
            n_rnti=pusch.n_rnti,
            n_id=pusch.carrier.n_cell_id,
        )
        demapper = mapping.Demapper("app", "qam", bits_per_symbol)
        decoder = nr.TBDecoder(code, num_bp_iter=DECODER_ITERATIONS)
        self.decode = tf.function(lambda symbols, noise: decoder(demapper(symbols, noise))[0], jit_compile=True)

    def modulate(self, grids: Complexes) -> Complexes:
        spectra = np.zeros((self.slots, SYMBOLS, self.fft_size), complex)
        spectra[..., self.bins] = grids
        symbols = np.fft.ifft(spectra, norm="ortho")
        pieces = [symbols[:, index, np.arange(-prefix, self.fft_size)] for index, prefix in enumerate(self.prefixes)]
        return np.asarray(np.concatenate(pieces, axis=1).ravel())

    def demodulate(self, heard: Path) -> Complexes:
        """The resource grids, with each window starting where the first path's prefix ends."""
        slot_samples = self.starts[-1] + self.fft_size
        slots = np.fromfile(heard, np.complex64, self.slots * slot_samples).reshape(self.slots, -1)
        windows = slots[:, self.starts[:, None] + np.arange(self.fft_size)]
        return np.asarray(np.fft.fft(windows, norm="ortho")[..., self.bins])

    def disturbance(self, snr_db: float) -> float:
        """The power in a resource element of noise, of Doppler leakage, and of echoes beyond the prefix."""
        noise = len(self.bins) * self.spacing_hz / SNR_BAND_HZ / 10 ** (snr_db / 10)
        leakage = (np.pi * DOPPLER_HZ / self.spacing_hz) ** 2 / 6
        overhang_s = (DELAYS_S - self.prefixes.min() / SAMPLE_RATE_HZ).clip(min=0)
        return float(noise + leakage + 2 * self.spacing_hz * overhang_s @ POWERS)

    def loss(self, snr_db: float) -> float:
        """The share of the slots that do not arrive."""
        grids = self.demodulate(self.program.fade(self.sent, SAMPLE_RATE_HZ, snr_db))
        disturbance = self.disturbance(snr_db)

        # The Wiener filter from a slot's pilots to its data: W = R_dp (R_pp + σ² I)⁻¹.
        times_s, frequencies_hz = self.starts / SAMPLE_RATE_HZ, self.bins * float(self.spacing_hz)
        covariance = np.kron(
            time_correlation(times_s[:, None] - times_s),
            frequency_correlation(frequencies_hz[:, None] - frequencies_hz),
        )[:, self.is_pilot.ravel()]
        among_pilots, to_data = covariance[self.is_pilot.ravel()], covariance[~self.is_pilot.ravel()]
        wiener = to_data @ np.linalg.inv(among_pilots + np.diag(disturbance / abs(self.pilots) ** 2))
        gains = (grids[:, self.is_pilot] / self.pilots) @ wiener.T
        estimation_error = 1 - (wiener * to_data.conj()).sum(axis=1).real

        symbols = (grids[:, ~self.is_pilot] / gains).astype(np.complex64)
        noise = ((disturbance + estimation_error) / abs(gains) ** 2).astype(np.float32)
        bits = self.decode(symbols[:, None], noise[:, None]).numpy()
        return float((bits != self.bits).any(axis=(1, 2)).mean())


def schemes(program: Program, spacing_khz: int, slots: int) -> Iterator[Uplink]:
    """From the sturdiest up. Each must be measured before the next is made."""
    return (Uplink(program, spacing_khz, index, slots) for index in (*MCS_INDICES, FASTEST_MCS[spacing_khz]))
