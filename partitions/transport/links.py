"""Pickled messages over many sockets, in one thread and without blocking.

No sender waits for its receiver, so two workers that write to each other cannot deadlock. Large
arrays go straight from and to their own memory. ZeroMQ would do this too, but it hides a broken
connection by losing messages, and its thread would compete with the workers for their cores.
"""

import collections
import contextlib
import pickle
import queue
import selectors
import socket
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from partitions.transport.handshake import Address, Listener, connect
from partitions.workers import Failure

CLOSED = object()  # The last message of a link.
_LARGE = 32_768  # A smaller array is cheaper to copy than to send by itself.
_MOST_AT_ONCE = 2**30  # macOS refuses a send or a receive of 2 GiB.
_HEADER = struct.Struct("<2q")  # The length of the rest, and how many sizes that starts with.


def encode(message: Any) -> list[memoryview]:
    large: list[memoryview] = []

    def keep_inside(buffer: pickle.PickleBuffer) -> bool:
        if is_large := buffer.raw().nbytes >= _LARGE:
            large.append(buffer.raw())
        return not is_large

    body = pickle.dumps(message, 5, buffer_callback=keep_inside)
    if not large:
        return [memoryview(_HEADER.pack(len(body), 0) + body)]
    frames = [frame for part in large for frame in (part, memoryview(bytes(-len(part) % 8)))]
    frames = [np.array([len(part) for part in large], "<i8").data.cast("B"), *frames]
    header = _HEADER.pack(sum(map(len, frames)) + len(body), len(large))
    return [memoryview(header), *filter(len, frames), memoryview(body)]


def _decode(content: memoryview, count: int) -> Any:
    at, large = 8 * count, []
    for size in struct.unpack_from(f"<{count}q", content):
        large.append(content[at : at + size])
        at += size + -size % 8
    try:
        return pickle.loads(content[at:], buffers=large)
    except Exception as error:  # A module that this node lacks, say.
        return Failure(error)


class Link:
    """A proven connection to the worker, or the driver, with this number."""

    def __init__(self, number: int, connection: socket.socket) -> None:
        self.number, self.socket = number, connection
        connection.setblocking(False)
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.unsent: collections.deque[memoryview] = collections.deque()
        self._header = self._buffer = memoryview(bytearray(_HEADER.size))
        self._filled = 0

    def flush(self) -> None:
        """Send as much as the socket takes now. A break shows up when the link is next read."""
        try:
            while self.unsent:
                frame = self.unsent[0]
                if (sent := self.socket.send(frame[:_MOST_AT_ONCE])) < len(frame):
                    self.unsent[0] = frame[sent:]
                else:
                    self.unsent.popleft()
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()

    def read(self) -> Iterator[Any]:
        """The next message, if all of it has come."""
        while True:
            try:
                room = self._buffer[self._filled : self._filled + _MOST_AT_ONCE]
                received = self.socket.recv_into(room)
            except BlockingIOError:
                return
            except OSError:
                received = 0
            if not received:
                yield CLOSED
                return
            self._filled += received
            if self._filled == len(self._buffer):
                content, self._filled = self._buffer, 0
                length, count = _HEADER.unpack(self._header)
                if content is not self._header:
                    self._buffer = self._header
                    yield _decode(content, count)
                    return
                self._buffer = np.empty(length, np.uint8).data


class Switchboard:
    """One process's links: those that it opens, and those that others open to its `address`."""

    def __init__(self, address: Address, key: bytes, number: int) -> None:
        self._key, self._number = key, number
        self._selector = selectors.DefaultSelector()
        self._proven: queue.SimpleQueue[Link] = queue.SimpleQueue()
        self._ring, self._bell = socket.socketpair()
        self._selector.register(self._bell, selectors.EVENT_READ)
        self.backlog: set[Link] = set()  # Those that have something unsent.
        self._listener = Listener(address, key, self._on_proven)
        self.address = self._listener.address

    def open(self, number: int, address: Address) -> Link:
        """Raises OSError."""
        link = Link(number, connect(address, self._key, self._number))
        self._selector.register(link.socket, selectors.EVENT_READ, link)
        return link

    def send(self, link: Link, frames: list[memoryview]) -> None:
        link.unsent += frames
        self._flush(link)

    def poll(self, seconds: float | None) -> Iterator[tuple[Link, Any]]:
        """The messages that have come. It returns early for any activity, so there may be none."""
        for key, events in self._selector.select(seconds):
            if (link := key.data) is None:
                for _ in self._bell.recv(4096):
                    link = self._proven.get()
                    self._selector.register(link.socket, selectors.EVENT_READ, link)
                continue
            if events & selectors.EVENT_WRITE:
                self._flush(link)
            for message in link.read() if events & selectors.EVENT_READ else ():
                if message is CLOSED:
                    self.hang_up(link)
                yield link, message

    def hang_up(self, link: Link) -> None:
        link.unsent.clear()
        self.backlog.discard(link)
        with contextlib.suppress(KeyError, ValueError):
            self._selector.unregister(link.socket)
        link.socket.close()

    def close(self) -> None:
        self._listener.close()
        while not self._proven.empty():
            self._proven.get().socket.close()
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._ring.close()
        self._selector.close()

    def _flush(self, link: Link) -> None:
        link.flush()
        if bool(link.unsent) != (link in self.backlog):
            self.backlog ^= {link}
            writing = selectors.EVENT_WRITE if link.unsent else 0
            self._selector.modify(link.socket, selectors.EVENT_READ | writing, link)

    def _on_proven(self, number: int, connection: socket.socket) -> None:
        self._proven.put(Link(number, connection))
        self._ring.send(b"!")
