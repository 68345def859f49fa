"""Silences one frame in ten, for .ci/link.sh: `lose.py IN OUT FRAME_SAMPLES SEED`.

IN and OUT are pipes of cf32, with exact zeros between bursts. A silenced frame leaves no soft bits
to combine, so this is the hardest kind of loss.
"""

import random
import sys
from collections.abc import Iterator

import numpy as np

# What is left at each end of a frame, where its pulses overlap its neighbours'.
MARGIN = 100
# So many zeros in a row end a burst.
PAUSE = 64


def losses(seed: int) -> Iterator[bool]:
    """Whether each frame is lost: ten of every hundred are, at random places."""
    chance = random.Random(seed)
    while True:
        yield from chance.sample([True] * 10 + [False] * 90, 100)


def main(source: str, sink: str, length: int, seed: int) -> None:
    fates, rest, lost = losses(seed), b"", False
    # The count of samples since the burst began, and of the zeros at their end.
    place, zeros = 0, PAUSE
    with open(source, "rb", buffering=0) as reader, open(sink, "wb") as writer:
        while chunk := reader.read(1 << 16):
            data = rest + chunk
            rest = data[len(data) // 8 * 8 :]
            samples = np.frombuffer(data, np.complex64, len(data) // 8).copy()
            start = 0
            while start < len(samples):
                if zeros >= PAUSE:
                    signal = np.flatnonzero(samples[start:])
                    if len(signal) == 0:
                        break
                    start, place, zeros = start + int(signal[0]), 0, 0
                offset = place % length
                end = min(len(samples), start + length - offset)
                if offset < length // 2:
                    end = min(end, start + length // 2 - offset)
                signal = np.flatnonzero(samples[start:end])
                zeros = (
                    end - start - 1 - int(signal[-1])
                    if len(signal)
                    else zeros + end - start
                )
                if offset == 0:
                    lost = next(fates)
                if lost:
                    first = start + max(0, MARGIN - offset)
                    samples[
                        first : max(first, min(end, start + length - MARGIN - offset))
                    ] = 0
                start, place = end, place + end - start
            writer.write(samples.tobytes())
            writer.flush()


if __name__ == "__main__":
    source, sink, length, seed = sys.argv[1:]
    try:
        main(source, sink, int(length), int(seed))
    except BrokenPipeError:
        pass
