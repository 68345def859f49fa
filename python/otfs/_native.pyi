# The compiled module, whose source is python/src. A profile is passed as the JSON of its fields.

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Samples: TypeAlias = NDArray[np.complex64]
_Reals: TypeAlias = NDArray[np.float32]
_Name: TypeAlias = str | PathLike[str]
_Paths: TypeAlias = list[tuple[complex, float, float]]
_Radios: TypeAlias = tuple[bool, dict[str, float]]
FrameFields: TypeAlias = tuple[
    bytes | None,
    tuple[bytes, ...],
    tuple[int, int, str, str, bool, bool] | None,
    int,
    tuple[float, float, float, float, int],
    tuple[_Samples, _Samples, Observation | None] | None,
]

def names() -> list[list[str]]: ...
def load_profile(name: _Name, changes: str) -> str: ...
def profile_rates(profile: str) -> tuple[float, float, float]: ...
def max_doppler_hz(speed_kmh: float, carrier_hz: float) -> float: ...
def constellation(modulation: str) -> list[complex]: ...
def transform(cells: _Samples, to_time: bool) -> _Samples: ...
def propagate(profile: str, signal: _Samples, paths: _Paths, branches: int) -> list[_Samples]: ...
def delay_doppler(
    profile: str, impulse_response: _Samples, delays_s: list[float], dopplers_hz: list[float]
) -> _Reals: ...
def read(
    path: _Name, arguments: Mapping[str, object]
) -> tuple[
    _Samples, tuple[float, float, str], tuple[float | None, str | None, list[int], list[str]]
]: ...
def bit_errors(
    sweep: Mapping[str, object],
    built_in: Sequence[DetectorSettings | str],
    modulation: str,
    branches: int,
) -> tuple[str, str]: ...
def frame_errors(
    sweep: Mapping[str, object], built_in: Sequence[DetectorSettings], mcs: str, radios: _Radios
) -> tuple[str, str]: ...

@final
class Transmitter:
    capacity: int
    frame_samples: float
    bits_per_second: float
    power: float
    def __init__(
        self,
        profile: str,
        mcs: str,
        stream: int | None,
        packets: bool,
        rate_hz: float,
        offset_hz: float,
    ) -> None: ...
    def send(self, data: bytes, last: bool) -> _Samples: ...
    def send_packets(self, packets: list[bytes], last: bool) -> _Samples: ...
    def end_burst(self) -> _Samples: ...

@final
class Receiver:
    def __init__(
        self,
        profile: str,
        detector: DetectorSettings | Callable[[Observation, _Reals | None], _Reals],
        detail: bool,
        antennas: int,
        rate_hz: float,
        offset_hz: float,
    ) -> None: ...
    def process(self, samples: _Samples) -> list[FrameFields]: ...
    def finish(self) -> list[FrameFields]: ...

@final
class DetectorSettings:
    def __init__(
        self,
        name: str,
        schedule: str,
        rounds: int | None,
        kept_edges: int | None,
        linear_start: bool,
    ) -> None: ...
    def detect(self, observation: Observation, prior: _Reals | None) -> _Reals: ...

@final
class Observation:
    def __init__(
        self,
        profile: str,
        modulation: str,
        branches: _Samples,
        paths: _Paths,
        noise_variance: float,
        correlated_noise: bool,
    ) -> None: ...
    def profile(self) -> str: ...
    def modulation(self) -> str: ...
    def noise_variance(self) -> float: ...
    def llr_shape(self) -> tuple[int, int, int]: ...
    def branches(self) -> _Samples: ...
    def taps(self) -> _Samples: ...

@final
class Model:
    @staticmethod
    def load(name: _Name, delay_spread_s: float | None) -> Model: ...
    @staticmethod
    def from_paths(paths: _Paths) -> Model: ...
    @staticmethod
    def from_taps(gains: _Samples, delays_s: list[float], interval_s: float) -> Model: ...

@final
class Simulator:
    def __init__(
        self,
        signal: tuple[str, float, float],
        antennas: tuple[int, float],
        model: Model,
        doppler_hz: float,
        snr_db: float | None,
        radios: _Radios,
        seed: int,
    ) -> None: ...
    def process(self, samples: _Samples, finish: bool) -> _Samples: ...

@final
class Ldpc:
    message_bytes: int
    def __init__(self, coded_bits: int, rate: tuple[int, int]) -> None: ...
    def encode(self, bytes: bytes) -> NDArray[np.uint8]: ...
    def decode(self, llrs: _Reals, iterations: int) -> tuple[bytes | None, _Reals]: ...
