"""The stages by themselves, and detectors written in Python."""

import math

import numpy as np
import pytest

import otfs

RANDOM = np.random.default_rng(2)
SYMBOL_S = 1 / 1.92e6
PATHS = otfs.Paths([0.8, 0.6j], [3 * SYMBOL_S, 7.4 * SYMBOL_S], [900, -1400])


def noise(*shape: int) -> np.ndarray:
    return (RANDOM.normal(size=shape) + 1j * RANDOM.normal(size=shape)) / math.sqrt(2)


def in_time_order(grids: np.ndarray) -> np.ndarray:
    return grids.swapaxes(-1, -2).reshape(*grids.shape[:-2], -1)


def rake(seen: otfs.Observation) -> np.ndarray:
    y, h = in_time_order(seen.branches), in_time_order(seen.taps)
    summed = sum(np.roll((h[:, p].conj() * y).sum(axis=0), -p) for p in range(h.shape[1]))
    symbols = otfs.demodulate(np.reshape(summed, (seen.llr_shape[1], -1)).T)[: seen.data_rows]
    return 4 * np.stack([symbols.real, symbols.imag], axis=-1) / np.std(symbols)


@pytest.mark.parametrize("rows, columns", [(128, 32), (5, 3), (2, 1)])
def test_modulating_is_the_isfft_and_the_heisenberg_transform(rows: int, columns: int) -> None:
    grid = noise(rows, columns)
    spectra = np.fft.fft(np.fft.ifft(grid, axis=1, norm="ortho"), axis=0, norm="ortho")
    subcarriers = np.arange(rows) - (rows - 1) / 2
    expected = np.exp(2j * np.pi * np.outer(np.arange(rows), subcarriers) / rows) @ spectra
    assert np.allclose(otfs.modulate(grid), expected / math.sqrt(rows), atol=1e-4)
    assert np.allclose(otfs.demodulate(otfs.modulate(grid)), grid, atol=1e-4)


@pytest.mark.parametrize("name", otfs.DETECTORS)
def test_each_detector_recovers_a_grid_whose_taps_explain_its_branches(name: str) -> None:
    bits = RANDOM.integers(2, size=(128, 32, 2))
    signal = otfs.modulate(otfs.constellation("qpsk")[bits @ [1, 2]])
    branches = otfs.propagate(signal, PATHS)
    seen = otfs.Observation(branches + 0.1 * noise(*branches.shape), PATHS, 0.01)
    taps, sent = in_time_order(seen.taps), in_time_order(signal)
    explained = sum(taps[:, p] * np.roll(sent, p) for p in range(taps.shape[1]))
    assert np.allclose(explained, in_time_order(branches), atol=0.01)
    assert np.mean((otfs.Detector(name)(seen) < 0) != bits) < 0.002


def test_a_frames_detail_shows_the_paths_and_can_be_detected_again() -> None:
    heard = otfs.Channel(PATHS, snr_db=25)(otfs.transmit(RANDOM.bytes(300)))
    (frame,) = otfs.receive(heard, detail=True)
    assert frame.detail is not None and frame.detail.observation is not None
    delays_s, dopplers_hz, level_db = frame.detail.delay_doppler()
    first = np.unravel_index(level_db.argmax(), level_db.shape)
    later = level_db[first[0] + 6 :]
    second = np.unravel_index(later.argmax(), later.shape)
    assert delays_s[6 + second[0]] == pytest.approx(4.4 * SYMBOL_S, abs=0.3 * SYMBOL_S)
    assert dopplers_hz[first[1]] - dopplers_hz[second[1]] == pytest.approx(2300, abs=150)
    assert later.max() == pytest.approx(20 * math.log10(0.6 / 0.8), abs=1)
    seen, symbols = frame.detail.observation, frame.detail.symbols
    assert seen.branches.shape == (2, 128, 32)
    assert np.mean((otfs.Detector("ep")(seen)[..., 0] < 0) != (symbols.real < 0)) < 0.01


@pytest.mark.parametrize(
    "coded_bits, rate", [(256, "1/3"), (256, "5/6"), (5824, 0.5), (99_999, "2/3")]
)
def test_the_ldpc_code_is_linear_and_corrects_noise(coded_bits: int, rate: str | float) -> None:
    code = otfs.Ldpc(coded_bits, rate)
    one, other = RANDOM.integers(2, size=(2, code.message_bits))
    coded = code.encode(one)
    assert np.array_equal(coded ^ code.encode(other), code.encode(one ^ other))
    signs = 1 - 2.0 * coded
    llrs = 2 / 0.42**2 * (signs + 0.42 * RANDOM.normal(size=coded_bits))
    llrs[5] = -signs[5]
    assert np.array_equal(code.decode(llrs), one) and code.extrinsic[5] * signs[5] > 0
    assert code.decode(RANDOM.normal(size=coded_bits)) is None


def test_a_python_detector_runs_in_the_receiver_and_hears_from_the_decoder() -> None:
    message, priors = RANDOM.bytes(700), []
    heard = otfs.Channel(otfs.Paths([1, 0.3j], [0, 2e-6], [0, 900]), snr_db=15)(
        otfs.transmit(message)
    )
    assert b"".join(it.payload or b"" for it in otfs.receive(heard, detector=rake)) == message

    def backwards(seen: otfs.Observation) -> np.ndarray:
        priors.append(seen.prior)
        return -rake(seen)

    assert [frame.payload for frame in otfs.receive(heard, detector=backwards)] == [None, None]
    assert priors[0] is None and priors[1].shape == (91, 32, 2) and priors[1].any()


def test_sweeps_put_a_python_detector_on_the_same_draws() -> None:
    def wrapped(seen: otfs.Observation) -> np.ndarray:
        return otfs.Detector("lmmse")(seen)

    own, ours, bound = otfs.bit_errors([wrapped, "lmmse", "mfb"], [2, 6], 10, model="awgn").curves
    assert own.detector == "wrapped" and np.array_equal(own.rate, ours.rate)
    theory = [0.5 * math.erfc(math.sqrt(10 ** (snr_db / 10) / 2)) for snr_db in (2, 6)]
    assert bound.rate == pytest.approx(theory, rel=0.1)
    sweep = otfs.frame_errors([rake, "ep"], [-8, 20], 10, model=otfs.Paths([1e-4], [0]))
    assert [list(curve.rate) for curve in sweep.curves] == [[1, 0], [1, 0]]
    assert "rake" in sweep.csv and "rake" in sweep.svg
