"""`distsim play` as a process: who may connect, its limits, and how it ends."""

import asyncio
import json
import os
import signal
import socket

import aiohttp
import psutil
import pytest
from yarl import URL

import distsim as ds
from distsim.live.server import MOST_BYTES, MOST_MESSAGES
from tests.live.post import Post
from tests.support.processes import assert_all_end, descendants

POST = "tests.live.post:Post"


def talk(conversation):
    async def run():
        async with asyncio.timeout(120), aiohttp.ClientSession() as client:
            return await conversation(client)

    return asyncio.run(run())


def connected(client, url, **headers):
    return client.ws_connect(f"{url}/ws", headers={"Origin": str(URL(url).origin())} | headers)


async def frame_where(connection, condition):
    while not condition(frame := await connection.receive_json()):
        await asyncio.sleep(0.02)
        await connection.send_json({"do": "next"})
    await connection.send_json({"do": "next"})
    return frame


async def farewell(connection):
    while (message := await connection.receive()).type is aiohttp.WSMsgType.TEXT:
        pass
    return message.data, message.extra


def test_only_its_own_page_with_a_token_gets_in_and_only_within_limits(play):
    process, url = play(POST)
    listening = psutil.Process(process.pid).net_connections()
    assert [tuple(connection.laddr) for connection in listening] == [("127.0.0.1", URL(url).port)]
    elsewhere = f"elsewhere.test:{URL(url).port}"

    async def conversation(client):
        async def status(url, **headers):
            async with client.get(url, headers=headers) as response:
                return response.status

        assert await status(url) == await status(url, Host="localhost:1234") == 200
        assert await status(url[:-1]) == await status(url + "é") == 403
        assert await status(url, Host=elsewhere) == await status(url, Origin="null") == 403
        assert await status(f"{url}/ws") == 403
        for address, headers in [
            (url[:-1], {}),
            (url, {"Origin": "http://127.0.0.1:1"}),
            (url, {"Host": elsewhere, "Origin": f"http://{elsewhere}"}),
        ]:
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await connected(client, address, **headers)

        async with connected(client, url) as connection:
            await connection.send_json({"do": "select", "id": "1" * MOST_BYTES})
            assert (await farewell(connection))[0] == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
        async with connected(client, url) as connection:
            await connection.send_bytes(b"\x80\x04N.")
            assert "must be text" in (await farewell(connection))[1]
        async with connected(client, url) as connection:
            for _ in range(20 * MOST_MESSAGES):
                await connection.send_json({"do": "next"})
            assert "messages in a second" in (await farewell(connection))[1]
        async with connected(client, url) as connection:
            assert (await connection.receive_json())["status"] == "paused"

    talk(conversation)


@pytest.mark.parametrize(
    "number",
    [
        signal.SIGINT,
        *(pytest.param(n, marks=pytest.mark.slow) for n in (signal.SIGTERM, signal.SIGHUP)),
    ],
)
def test_a_signal_finishes_the_folder_tells_the_page_and_leaves_no_process(number, play, tmp_path):
    process, url = play(POST, "--seed", 3, "--workers", 2, "--out", "out")
    workers = descendants(process.pid)

    async def conversation(client):
        async with connected(client, url) as connection:
            for message in [
                {"do": "sit", "id": "0"},
                {"do": "send", "target": "1", "command": "Write", "fields": {"note": "hi"}},
                {"do": "pace", "pace": None},
                {"do": "go", "running": True},
            ]:
                await connection.send_json(message)
            await frame_where(connection, lambda frame: frame["turn"] > 20)
            os.killpg(process.pid, number)
            return await farewell(connection)

    assert talk(conversation)[1] == "the host has ended the session"
    output, stored = process.communicate(timeout=60)[0], ds.load(tmp_path / "out")
    assert (process.returncode, len(workers)) == (0, 2) and "Traceback" not in output
    assert_all_end(workers)
    assert stored.digest in output and stored.players["note"].to_pylist() == ["", "hi", ""]
    assert ds.run(Post(), stored.turns, seed=3, replay=stored.path).digest == stored.digest


@pytest.mark.slow
def test_a_models_error_ends_the_workers_at_once_and_the_command_with_1(play, tmp_path):
    process, url = play(POST, "--set", "fails_at=2", "--workers", 2, "--out", "out")
    workers = descendants(process.pid)

    async def conversation(client):
        async with connected(client, url) as connection:
            await connection.send_json({"do": "go", "running": True})
            return await frame_where(connection, lambda frame: frame["status"] == "failed")

    assert "Post.wait failed" in talk(conversation)["host"]["error"]
    assert_all_end(workers)
    process.send_signal(signal.SIGINT)
    assert "the secret of player 2" in process.communicate(timeout=60)[0]
    assert (process.returncode, len(workers)) == (1, 2)
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["status"] == "failed"


def test_a_port_in_use_is_refused_before_anything_is_written(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        error = cli("play", "twins", "--port", port, "--out", "out", status=2).stderr
    assert f"port {port}" in error and not (tmp_path / "out").exists()
