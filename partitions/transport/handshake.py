"""Both ends of a new connection prove that they have the run's key, before anything is unpickled.

Each sends a random challenge, and answers the other's with an HMAC. The standard library's
`multiprocessing.connection` does likewise, but one silent caller blocks its listener.
"""

import contextlib
import errno
import hmac
import secrets
import selectors
import socket
import struct
import threading
from collections.abc import Callable

Address = str | tuple[str, int]  # A Unix socket's path, or a host and port.
_CHALLENGE = 32
_INTRODUCTION = struct.Struct("!32sq32s")  # The caller's challenge, its number and its answer.
_MOST_UNPROVEN = 128  # Beyond this the oldest is cut off, so strangers cannot use up our files.
_SECONDS, _TRIES = 60.0, 5


def _answer(key: bytes, role: bytes, *challenges: bytes) -> bytes:
    return hmac.digest(key, b"".join((role, *challenges)), "sha256")


def _new_socket(address: Address) -> socket.socket:
    if isinstance(address, str):
        return socket.socket(socket.AF_UNIX)
    return socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET)


def connect(address: Address, key: bytes, number: int) -> socket.socket:
    """A proven connection, on which this end is known as `number`. Raises OSError."""
    for _ in range(_TRIES):
        with contextlib.ExitStack() as until_proven:
            link = until_proven.enter_context(_new_socket(address))
            link.settimeout(_SECONDS)
            with contextlib.suppress(ConnectionResetError, BrokenPipeError):  # Cut off in a crowd.
                link.connect(address)
                theirs, ours = _read(link, _CHALLENGE), secrets.token_bytes(_CHALLENGE)
                proof = _answer(key, b"caller %d" % number, theirs, ours)
                link.sendall(_INTRODUCTION.pack(ours, number, proof))
                if not hmac.compare_digest(_read(link, 32), _answer(key, b"host", theirs, ours)):
                    break
                until_proven.pop_all()
                return link
    raise ConnectionError(f"{address} does not have this run's key")


def _read(link: socket.socket, size: int) -> bytes:
    content = b""
    while len(content) < size:
        if not (more := link.recv(size - len(content))):
            raise ConnectionResetError
        content += more
    return content


class Listener:
    """Takes calls in a thread of its own, and passes on those that prove themselves."""

    def __init__(
        self, address: Address, key: bytes, on_proven: Callable[[int, socket.socket], None]
    ) -> None:
        self._key, self._on_proven = key, on_proven
        self._unproven: dict[socket.socket, tuple[bytes, bytearray]] = {}
        self._socket, self._selector = _new_socket(address), selectors.DefaultSelector()
        self._socket.bind(address)
        self._socket.listen(4096)
        self._socket.setblocking(False)
        self.address = address if isinstance(address, str) else self._socket.getsockname()[:2]
        self._stop, self._stopped = socket.socketpair()
        for own in (self._socket, self._stopped):
            self._selector.register(own, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.send(b"!")
        self._thread.join()
        for each in (*self._unproven, self._socket, self._stop, self._stopped):
            each.close()
        self._selector.close()

    def _listen(self) -> None:
        while True:
            ready = {key.fileobj for key, _ in self._selector.select()}
            if self._stopped in ready:
                return
            for link in [link for link in self._unproven if link in ready]:
                self._hear(link)
            if self._socket in ready:
                self._greet()

    def _greet(self) -> None:
        try:
            link, _ = self._socket.accept()
        except OSError as error:
            is_full = error.errno in (errno.EMFILE, errno.ENFILE)
        else:
            link.setblocking(False)
            self._unproven[link] = (challenge := secrets.token_bytes(_CHALLENGE), bytearray())
            self._selector.register(link, selectors.EVENT_READ)
            with contextlib.suppress(OSError):
                link.send(challenge)
            is_full = len(self._unproven) > _MOST_UNPROVEN
        if is_full and self._unproven:
            self._forget(next(iter(self._unproven))).close()

    def _hear(self, link: socket.socket) -> None:
        ours, heard = self._unproven[link]
        with contextlib.suppress(OSError):
            heard += (more := link.recv(_INTRODUCTION.size - len(heard)))
            if more and len(heard) < _INTRODUCTION.size:
                return
            if more:
                theirs, number, proof = _INTRODUCTION.unpack(heard)
                expected = _answer(self._key, b"caller %d" % number, ours, theirs)
                if hmac.compare_digest(proof, expected):
                    link.send(_answer(self._key, b"host", ours, theirs))
                    return self._on_proven(number, self._forget(link))
        self._forget(link).close()

    def _forget(self, link: socket.socket) -> socket.socket:
        del self._unproven[link]
        self._selector.unregister(link)
        return link
