"""The sockets between the driver and its workers."""

import contextlib
import os
import pickle
import socket
import threading

import numpy as np
import pytest

from partitions import Backend, Job
from partitions.transport import handshake, links
from partitions.transport.links import Switchboard, encode

KEY = b"k" * 32


@pytest.fixture
def board():
    with contextlib.closing(Switchboard(("127.0.0.1", 0), KEY, 0)) as board:
        yield board


def messages(board, *others, count=1):
    found = []
    for _ in range(100_000):
        found += [(link.number, message) for link, message in board.poll(0.001)]
        for other in others:
            list(other.poll(0))
        if len(found) == count:
            return found
    raise AssertionError("no message came")


class Trap:
    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return os.mkdir, (self.file,)


def test_strangers_are_never_unpickled_and_hold_nobody_up(board, tmp_path, monkeypatch):
    monkeypatch.setattr(handshake, "_MOST_UNPROVEN", 8)
    trap = Trap(str(tmp_path / "sprung"))
    with contextlib.ExitStack() as stack:
        strangers = [
            stack.enter_context(socket.create_connection(board.address)) for _ in range(30)
        ]
        strangers[-1].sendall(b"".join(encode(trap)) * 3)
        strangers[-2].sendall(pickle.dumps(trap) * 3)
        strangers[-3].sendall(b"GET /")
        strangers[-4].close()
        with pytest.raises(ConnectionError, match="does not have this run's key"):
            handshake.connect(board.address, b"another key", 7)
        friend = stack.enter_context(contextlib.closing(Switchboard(("127.0.0.1", 0), KEY, 3)))
        friend.send(friend.open(0, board.address), encode("hello"))
        assert messages(board, friend) == [(3, "hello")]
        assert len(board._listener._unproven) <= 8
    assert not (tmp_path / "sprung").exists()


def test_a_listener_without_the_key_is_not_trusted():
    def pretend(server):
        link, _ = server.accept()
        with link:
            link.sendall(bytes(32))
            link.sendall(link.recv(100)[-32:])  # The caller's own proof, sent back.

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=pretend, args=(server,), daemon=True).start()
        with pytest.raises(ConnectionError, match="does not have this run's key"):
            handshake.connect(server.getsockname(), KEY, 1)


class Fussy:
    """A socket that refuses large calls, as macOS does from 2 GiB."""

    def __init__(self, inner):
        self._inner = inner

    def __getattr__(self, name):
        return getattr(self._inner, name)

    def send(self, content):
        assert len(content) <= 5000
        return self._inner.send(content)

    def recv_into(self, room):
        assert len(room) <= 5000
        return self._inner.recv_into(room)


def test_a_large_message_goes_in_bounded_calls(monkeypatch):
    assert links._MOST_AT_ONCE < 2**31
    monkeypatch.setattr(links, "_MOST_AT_ONCE", 5000)
    sender, receiver = (links.Link(0, Fussy(end)) for end in socket.socketpair())
    sent = [np.arange(100_001, dtype=np.int8), np.arange(70_000.0), bytes(20_000)]
    sender.unsent += encode(sent)
    came = []
    while not came:
        sender.flush()
        came += receiver.read()
    assert all(map(np.array_equal, came[0], sent)) and came[0][1].flags.aligned


def swap(site, other):
    site.send(other, "bulk", np.full(3_000_000, other))
    (mail,) = yield from site.receive("bulk", 1)
    yield int(mail.sum())


def test_two_workers_that_write_to_each_other_at_once_do_not_deadlock():
    with contextlib.closing(Backend("process")) as backend:
        assert backend.start(2).run({0: Job(swap, (1,)), 1: Job(swap, (0,))}) == {
            0: 0,
            1: 3_000_000,
        }
