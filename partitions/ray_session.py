"""Connects to Ray: the session already open, a cluster by address, or a private one on loopback."""

import contextlib
import logging
import os
import secrets
import shutil
import signal
import socket
import threading
from collections.abc import Iterator
from typing import Any
from unittest import mock

from partitions import limits
from partitions.signals import children_deaf_to_stops
from partitions.workers import ONE_THREAD, Unavailable

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_FILES_NEEDED, _FILES_WANTED = 256, 2**16
_LONGEST_FOLDER = 32  # Ray adds about 70 characters to make its sockets' paths.


@contextlib.contextmanager
def ray_session(address: str | None = None, **options: Any) -> Iterator[None]:
    """Keep Ray connected. A session that was open before is used, and left open."""
    with mock.patch.dict(os.environ, _QUIET):
        import ray
    if ray.is_initialized():
        yield
        return
    if (most := limits.most_open_files(_FILES_WANTED)) < _FILES_NEEDED:
        raise Unavailable(
            f"Ray needs {_FILES_NEEDED} open files, and the limit is {most}. "
            "Raise that with `ulimit -n`"
        )
    with contextlib.ExitStack() as stack:
        if address is None:
            folder = limits.socket_folder(_LONGEST_FOLDER)
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.callback(_forget_token)
        stack.callback(ray.shutdown)
        with _keeping_sigterm():
            _connect(address) if address else _start_private(_temp_dir=folder, **options)
        yield


def _start_private(**options: Any) -> None:
    """Nothing large goes through the object store, which would take 30% of the memory."""
    options = {"num_cpus": limits.cpus(), "object_store_memory": 100 * 2**20} | options
    with stay_on_loopback(), children_deaf_to_stops():
        _init("local", include_dashboard=False, num_gpus=0, **options)


@contextlib.contextmanager
def stay_on_loopback() -> Iterator[None]:
    """While Ray starts in this block, it binds to loopback alone and contacts nothing.

    Even without a dashboard, Ray's API server asks cloud metadata services where it is. No option
    turns that off, so the server is not started.
    """
    from ray._private import node, ray_constants

    settings = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Despite its name, it holds on Linux too.
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    with (
        mock.patch.dict(os.environ, ONE_THREAD | _QUIET | settings),
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        mock.patch.object(node.Node, "start_api_server", lambda *args, **kwargs: None),
    ):
        _forget_token()
        yield


def _forget_token() -> None:
    """Ray keeps the first token it reads, and the next session needs another."""
    from ray._raylet import AuthenticationTokenLoader

    AuthenticationTokenLoader.instance().reset_cache()


def _connect(address: str) -> None:
    host, _, port = address.rpartition(":")
    try:
        if port.isdigit():  # Ray would go on retrying a closed port for minutes.
            socket.create_connection((host.rpartition("/")[2].strip("[]"), int(port)), 5).close()
        elif address != "auto":
            raise ValueError("an address is HOST:PORT, or auto on one of the cluster's nodes")
        _init(address)
    except Exception as error:
        raise Unavailable(f"cannot reach a Ray cluster at {address!r}: {error}") from None


def _init(address: str, **options: Any) -> None:
    import ray

    ray.init(address=address, logging_level=logging.ERROR, **options)


@contextlib.contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """`ray.init` replaces the handler that lets a run checkpoint before it stops."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
