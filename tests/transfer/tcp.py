"""One timed TCP transfer, for .ci/link.sh: `tcp.py serve|fetch ADDRESS BYTES`.

The fetching end checks every byte, and prints the bits per second from before it connects.
"""

import os
import random
import socket
import sys
import time

PORT = 5201
PATIENCE_S = 120


def serve(address: str, content: bytes) -> None:
    with socket.create_server((address, PORT)) as server:
        algorithm = os.environ.get("CONGESTION", "cubic").encode()
        server.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, algorithm)
        server.settimeout(PATIENCE_S)
        print("listening", flush=True)
        with server.accept()[0] as connection:
            connection.settimeout(PATIENCE_S)
            connection.sendall(content)


def fetch(address: str, content: bytes) -> None:
    started = time.monotonic()
    with socket.create_connection((address, PORT), PATIENCE_S) as connection:
        received = connection.makefile("rb").read()
    seconds = time.monotonic() - started
    if received != content:
        sys.exit(f"{len(received)} bytes came, and they are not those that were sent")
    print(round(8 * len(received) / seconds))


if __name__ == "__main__":
    role, address, length = sys.argv[1:]
    {"serve": serve, "fetch": fetch}[role](
        address, random.Random(1).randbytes(int(length))
    )
