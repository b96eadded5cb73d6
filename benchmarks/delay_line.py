"""Joins two tap devices, and delays each packet between them. Not every kernel has netem.

Usage: python delay_line.py TAP TAP MILLISECONDS
"""

import collections
import fcntl
import os
import select
import struct
import sys
import time

_INPUT = 0
_ATTACH, _BARE_TAP = 0x400454CA, 0x1002  # TUNSETIFF, and IFF_TAP | IFF_NO_PI.


def attach(name: str) -> int:
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, _ATTACH, struct.pack("16sH", name.encode(), _BARE_TAP))
    return tap


def relay(near: int, far: int, seconds: float) -> None:
    """Until standard input ends."""
    held: collections.deque[tuple[float, int, bytes]] = collections.deque()
    while True:
        wait = max(held[0][0] - time.monotonic(), 0) if held else None
        for source in select.select([near, far, _INPUT], [], [], wait)[0]:
            if source == _INPUT:
                return
            held.append((time.monotonic() + seconds, near + far - source, os.read(source, 2**16)))
        while held and held[0][0] <= time.monotonic():
            os.write(*held.popleft()[1:])


if __name__ == "__main__":
    relay(attach(sys.argv[1]), attach(sys.argv[2]), float(sys.argv[3]) / 1000)
