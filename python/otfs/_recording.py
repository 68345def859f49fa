"""Reading any recording that the program can."""

import os
from dataclasses import dataclass

from . import _check, _native
from ._check import Samples
from ._profile import Profile, ProfileLike, as_profile


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording's samples, and where our signal lies in them. `otfs.receive` takes it whole.

    Attributes:
        samples: At the recording's own rate, with full scale at 1. Two antennas are two columns.
        rate_hz, offset_hz, profile: As they were found, or else as they were described.
        centre_hz: The radio frequency at the centre of the samples, if it is known.
        description: What the recording says of itself.
        gaps: The index of each sample that does not follow on from the one before.
        notes: What was assumed, found, or odd.
    """

    samples: Samples
    rate_hz: float
    offset_hz: float
    profile: Profile
    centre_hz: float | None
    description: str | None
    gaps: list[int]
    notes: list[str]


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    rate_hz: float | None = None,
    offset_hz: float | None = None,
    profile: ProfileLike | None = None,
    channel: int | tuple[int, int] = 0,
    name: str | None = None,
    duration_s: float | None = None,
    search: bool = True,
) -> Recording:
    """Reads SigMF, WAV, .npy, .mat, .sdriq, CSV or raw samples, packed by gzip or zstd or not.

    A file is searched for our signal, which gives its format, rate, offset and profile even if its
    name or metadata are wrong. What you give as an argument is never overridden.

    Args:
        format: The sample format, such as "cs16".
        channel: One of several interleaved channels, from 0, or a pair of them for two antennas.
        name: One of the recordings in an archive, or of the variables in a MAT-file.
        duration_s: Read only this many seconds. A sample takes 8 bytes of memory.
        search: False takes the recording only as it is described.
    """
    if not isinstance(path, str | os.PathLike):
        raise _check.wrong_type("path", path, "a string or a path")
    first, second = channel if isinstance(channel, tuple | list) else (channel, None)
    arguments = {
        "format": None if format is None else _check.text("format", format),
        "rate_hz": None if rate_hz is None else _check.positive("rate_hz", rate_hz),
        "offset_hz": None if offset_hz is None else _check.number("offset_hz", offset_hz),
        "profile": None if profile is None else as_profile(profile)._json,
        "channel": _check.integer("channel", first, 0),
        "second_channel": None if second is None else _check.integer("channel", second, 0),
        "name": None if name is None else _check.text("name", name),
        "duration_s": None if duration_s is None else _check.positive("duration_s", duration_s),
        # A pipe cannot be read again once the search has shown how.
        "search": bool(search)
        and path != "-"
        and (os.path.isfile(path) or not os.path.exists(path)),
    }
    samples, (rate_hz, offset_hz, fields), about = _native.read(path, arguments)
    samples = _check.in_columns(samples, 1 if second is None else 2)
    return Recording(samples, rate_hz, offset_hz, Profile._from_json(fields), *about)
