"""Transmitting, receiving and reading recordings, against the program and against numpy."""

import gzip
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest

import otfs

RANDOM = np.random.default_rng(1)
MESSAGE = RANDOM.bytes(3000)


def payload(frames: list[otfs.Frame]) -> bytes:
    return b"".join(frame.payload or b"" for frame in frames)


def program(*arguments: object, given: bytes = b"") -> bytes:
    command = ["otfs", *map(str, arguments)]
    return subprocess.run(command, input=given, capture_output=True, check=True).stdout


@pytest.mark.parametrize("profile", otfs.PROFILES)
def test_every_profile_carries_a_message(profile: str) -> None:
    samples = otfs.transmit(MESSAGE, profile=profile, mcs="16qam-1/2", stream=7)
    heard = otfs.Channel("epa", snr_db=25, doppler_hz=50, profile=profile)(samples)
    frames = otfs.receive(heard, profile=profile, detector="ep")
    assert samples.dtype == np.complex64 and payload(frames) == MESSAGE
    assert (frames[0].stream, frames[0].mcs, frames[0].first) == (7, "16qam-1/2", True)
    assert frames[-1].last and frames[-1].sequence == len(frames) - 1


def test_the_program_and_the_package_understand_each_other(tmp_path: Path) -> None:
    np.save(tmp_path / "ours.npy", otfs.transmit(MESSAGE, rate_hz=8e6, offset_hz=-1e6))
    assert program("rx", tmp_path / "ours.npy", "--rate", "8M", "--offset", "-1M") == MESSAGE
    theirs = np.frombuffer(program("tx", "--out", "-", given=MESSAGE), np.complex64)
    assert payload(otfs.receive(theirs)) == MESSAGE


def test_any_complex_array_is_taken() -> None:
    samples = otfs.transmit(b"hello")
    unaligned = np.frombuffer(b"\0" + samples.tobytes(), np.complex64, offset=1)
    others = [samples.astype(it) for it in (np.complex128, np.clongdouble, ">c8")]
    for given in [*others, unaligned, np.repeat(samples, 2)[::2], samples.tolist(), samples * 1e6]:
        assert payload(otfs.receive(given)) == b"hello"
    assert otfs.receive([]) == [] and otfs.receive(otfs.transmit(b""))[0].payload == b""


def test_a_frame_that_fails_has_no_payload() -> None:
    heard = otfs.Channel("awgn", snr_db=6)(otfs.transmit(MESSAGE[:1500], mcs="64qam-5/6"))
    assert [(it.payload, it.mcs) for it in otfs.receive(heard, detector="ep")] == [
        (None, "64qam-5/6")
    ]


@pytest.mark.parametrize("rate_hz, offset_hz", [(3.84e6, 0.0), (10e6, 3e6)])
def test_packets_keep_their_boundaries_in_pieces_of_any_size(
    rate_hz: float, offset_hz: float
) -> None:
    packets = [b"", b"a", MESSAGE[:40], MESSAGE, MESSAGE[:361]]
    transmitter = otfs.Transmitter(packets=True, rate_hz=rate_hz, offset_hz=offset_hz)
    bursts = [transmitter.send_packets(packets[:3]), transmitter.end_burst(), np.zeros(5000)]
    bursts += [transmitter.send(packets[3]), transmitter.send(packets[4], last=True)]
    samples, receiver = np.concatenate(bursts), otfs.Receiver(rate_hz=rate_hz, offset_hz=offset_hz)
    pieces = np.split(samples, np.sort([1, 2, 2, *RANDOM.integers(len(samples), size=50)]))
    frames = [frame for piece in pieces for frame in receiver.process(piece)] + receiver.finish()
    assert [packet for frame in frames for packet in frame.packets] == packets
    assert frames[2].start_sample - frames[1].start_sample == pytest.approx(
        transmitter.frame_samples, abs=3
    )


def test_a_misnamed_and_packed_recording_is_read(tmp_path: Path) -> None:
    samples = otfs.transmit(MESSAGE, "narrow", rate_hz=5e6, offset_hz=1e6)
    parts = (samples.view(np.float32) * 32768).round().astype("<i2")
    (path := tmp_path / "air.cs8.gz").write_bytes(gzip.compress(parts.tobytes()))
    recording = otfs.read(path)
    assert (recording.rate_hz, recording.offset_hz) == (5e6, 1e6)
    assert recording.profile == otfs.Profile("narrow") and "found" in recording.notes[-1]
    assert np.array_equal(recording.samples.view(np.float32), parts / 32768)
    assert payload(otfs.receive(recording)) == MESSAGE
    assert len(otfs.read(path, search=False, rate_hz=1e6, duration_s=1e-3).samples) == 1000


def test_paths_and_taps_follow_their_formulas() -> None:
    rate_hz, count = 3.84e6, 20_000
    time_s, tones_hz = np.arange(count) / rate_hz, np.array([-9e5, 1e5, 6e5])

    def signal(time_s: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * np.outer(time_s, tones_hz)).sum(axis=1)

    gains, delays_s, dopplers_hz = [2e-3, -1e-3j], [0.0, 1.3e-6], [700.0, -1500.0]
    courses = [g * np.exp(2j * np.pi * f * time_s) for g, f in zip(gains, dopplers_hz, strict=True)]
    expected = sum(course * signal(time_s - s) for course, s in zip(courses, delays_s, strict=True))
    taps = otfs.Taps(np.transpose(courses)[::20], delays_s, 20 / rate_hz)
    for model in (otfs.Paths(gains, delays_s, dopplers_hz), taps):
        heard = otfs.Channel(model, snr_db=None)(signal(time_s))
        error = (heard[:count] - expected)[100:-100]
        assert np.std(error) < 0.01 * np.std(expected)
        # The SNR is that at the receiver, in a band of half the sample rate.
        noise = otfs.Channel(model, snr_db=10, signal_power=1)(np.zeros(count, complex))
        assert np.var(noise) == pytest.approx(2 * 5e-6 / 10, rel=0.05)


def test_a_channel_gives_the_same_in_pieces() -> None:
    samples = otfs.transmit(MESSAGE)
    channel, again = (otfs.Channel(cheap_radio=True, carrier_offset_hz=2e4, seed=5) for _ in "ab")
    pieces = [channel.process(piece) for piece in np.array_split(samples, 7)] + [channel.finish()]
    assert np.array_equal(heard := np.concatenate(pieces), again(samples))
    assert otfs.receive(heard)[0].carrier_offset_hz == pytest.approx(2e4, abs=1111)


def test_a_profile_takes_changes_and_can_go_to_another_process() -> None:
    profile = otfs.Profile("paper", delay_bins=np.int64(64), spacing_hz=30e3, delay_window=8)
    assert (profile.sample_rate_hz, profile.doppler_bins) == (3.84e6, 32)
    copy = pickle.loads(pickle.dumps(profile))
    assert payload(otfs.receive(otfs.transmit(MESSAGE, profile), copy)) == MESSAGE


def test_two_antennas_receive_what_one_cannot(tmp_path: Path) -> None:
    sent = otfs.transmit(MESSAGE, rate_hz=5e6)
    heard = otfs.Channel("awgn", snr_db=-1, antennas=2, rate_hz=5e6)(sent)
    assert len(payload(otfs.receive(heard[:, 0], detector="ep", rate_hz=5e6))) < 360
    np.save(tmp_path / "pair.npy", heard)
    recording = otfs.read(tmp_path / "pair.npy", channel=(0, 1), rate_hz=5e6)
    frames = otfs.receive(recording, detector="ep", detail=True)
    assert payload(frames) == MESSAGE and len(frames[0].detail.observation.branches) == 4
