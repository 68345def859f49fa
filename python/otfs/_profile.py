"""The settings that both ends of a link must share."""

import json
import os

import numpy as np

from . import _check, _native

PROFILES, SCHEMES, DETECTORS = (tuple(names) for names in _native.names())


class Profile:
    """A waveform: one of `PROFILES` or a TOML file, with any of its fields changed.

        otfs.Profile("paper", delay_bins=64, spacing_hz=30e3)

    Wherever a profile is taken, its name or file will do.
    """

    def __init__(self, name: "str | os.PathLike[str]" = "paper", **changes: float | str) -> None:
        if not isinstance(name, str | os.PathLike):
            raise _check.wrong_type("profile", name, "a name, a path or a Profile")
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in changes.items()}
        self._json = _native.load_profile(name, json.dumps(plain, allow_nan=False))

    @classmethod
    def _from_json(cls, fields: str) -> "Profile":
        profile = cls.__new__(cls)
        profile._json = fields
        return profile

    @property
    def delay_bins(self) -> int:
        """The paper's M: subcarriers, and symbols per time slot."""
        return int(json.loads(self._json)["delay_bins"])

    @property
    def doppler_bins(self) -> int:
        """The paper's N: time slots per frame."""
        return int(json.loads(self._json)["doppler_bins"])

    @property
    def spacing_hz(self) -> float:
        """The subcarrier spacing, which is also the rate of time slots."""
        return float(json.loads(self._json)["spacing_hz"])

    @property
    def rolloff(self) -> float:
        """The roll-off of the root-raised-cosine filters."""
        return float(json.loads(self._json)["rolloff"])

    @property
    def delay_window(self) -> int:
        """The paper's P: channel taps, one symbol apart."""
        return int(json.loads(self._json)["delay_window"])

    @property
    def detector(self) -> str:
        """The detector that is used when none is asked for."""
        return str(json.loads(self._json)["detector"])

    @property
    def sample_rate_hz(self) -> float:
        """The rate that the modem works at: two samples per symbol."""
        return _native.profile_rates(self._json)[0]

    @property
    def symbol_rate_hz(self) -> float:
        """Symbols per second."""
        return _native.profile_rates(self._json)[1]

    @property
    def bandwidth_hz(self) -> float:
        """The width of the signal's spectrum."""
        return _native.profile_rates(self._json)[2]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self._json == other._json

    def __hash__(self) -> int:
        return hash(self._json)

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in json.loads(self._json).items())
        return f"Profile({fields})"


ProfileLike = Profile | str | os.PathLike[str]


def as_profile(profile: ProfileLike) -> Profile:
    return profile if isinstance(profile, Profile) else Profile(profile)


def rate_or_own(rate_hz: float | None, profile: Profile) -> float:
    return profile.sample_rate_hz if rate_hz is None else _check.positive("rate_hz", rate_hz)
