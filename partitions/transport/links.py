"""Pickled messages over a socket. Arrays go straight from and to their own memory."""

import pickle
import socket
import struct
from typing import Any

import numpy as np

_LARGE = 32_768  # A smaller buffer is cheaper to copy than to send by itself.


def send(link: socket.socket, message: Any) -> None:
    large: list[memoryview] = []

    def keep_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes >= _LARGE:
            large.append(buffer.raw())
        return buffer.raw().nbytes < _LARGE

    body = pickle.dumps(message, 5, buffer_callback=keep_inside)
    sizes = struct.pack(f"{len(large)}q", *(part.nbytes for part in large))
    link.sendall(struct.pack("2q", len(sizes), len(body)) + sizes + body)
    for part in large:
        link.sendall(part)


def receive(link: socket.socket) -> Any:
    """The next message. Raises EOFError if the other end is gone."""
    sizes_length, body_length = struct.unpack("2q", _read(link, 16))
    head = _read(link, sizes_length + body_length)
    large = [_read(link, size) for size in head[:sizes_length].cast("q")]
    return pickle.loads(head[sizes_length:], buffers=large)


def _read(link: socket.socket, size: int) -> memoryview:
    buffer, filled = np.empty(size, np.uint8).data, 0
    while filled < size:
        received = link.recv_into(buffer[filled:], 0, socket.MSG_WAITALL)
        if not received:
            raise EOFError
        filled += received
    return buffer
