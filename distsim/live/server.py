"""The web server: one page and one socket for each link, on loopback, in a thread of its own."""

import asyncio
import collections
import contextlib
import json
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from distsim.errors import InputError
from distsim.live import messages
from distsim.live.links import Link, Tab
from distsim.live.session import Session

Submit = Callable[[Callable[[], None]], Future[None]]  # Runs a call on the session's thread.
ADDRESS = "127.0.0.1"
MOST_BYTES, MOST_MESSAGES = 16_384, 100  # In a message, and from a tab in a second.
# With any port, as a tunnel may have another. A name that merely resolves here is refused.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:; connect-src 'self'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def listen(port: int) -> socket.socket:
    """On any free port if this is 0. Raises InputError."""
    try:
        return socket.create_server((ADDRESS, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port} ({error.strerror}); choose another with --port"
        ) from None


class Server:
    def __init__(self, session: Session, submit: Submit, page: str) -> None:
        self._session, self._submit, self._page = session, submit, page.encode()
        self._sockets: set[web.WebSocketResponse] = set()

    @contextlib.contextmanager
    def serving(self, listener: socket.socket) -> Iterator[None]:
        ended = Future[None]()
        thread = threading.Thread(
            target=asyncio.run, args=[self._serve(listener, ended)], daemon=True
        )
        thread.start()
        try:
            yield
        finally:
            ended.set_result(None)
            thread.join()

    async def _serve(self, listener: socket.socket, ended: Future[None]) -> None:
        app = web.Application()
        app.add_routes([web.get("/{token}", self._serve_page), web.get("/{token}/ws", self._talk)])
        app.on_shutdown.append(self._say_goodbye)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await asyncio.wrap_future(ended)
        await runner.cleanup()

    def _link(self, request: web.Request, is_socket: bool) -> Link:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not _OWN_HOST.fullmatch(host):
            raise web.HTTPForbidden(
                text="Open this page as localhost, through a tunnel if need be."
            )
        if origin != f"http://{host}" and (is_socket or origin is not None):
            raise web.HTTPForbidden(text="This request does not come from the page itself.")
        if (link := self._session.link_of(request.match_info["token"])) is None:
            raise web.HTTPForbidden(
                text="This link is incomplete, withdrawn, or of another session."
            )
        return link

    async def _serve_page(self, request: web.Request) -> web.Response:
        self._link(request, is_socket=False)
        return web.Response(body=self._page, content_type="text/html", headers=_HEADERS)

    async def _talk(self, request: web.Request) -> web.WebSocketResponse:
        link, loop = self._link(request, is_socket=True), asyncio.get_running_loop()
        connection = web.WebSocketResponse(max_msg_size=MOST_BYTES, compress=False)
        await connection.prepare(request)

        def send(text: str | None) -> None:
            asyncio.run_coroutine_threadsafe(_deliver(connection, text), loop)

        tab = Tab(link, send)
        self._sockets.add(connection)
        try:
            await self._ask(self._session.join, tab)
            await self._listen_to(connection, tab)
        except InputError as reason:
            await connection.close(code=WSCloseCode.POLICY_VIOLATION, message=str(reason).encode())
        finally:
            self._sockets.discard(connection)
            self._submit(lambda: self._session.leave(tab))
        return connection

    async def _listen_to(self, connection: web.WebSocketResponse, tab: Tab) -> None:
        """Each message is dealt with before the next is read. Raises InputError to hang up."""
        times = collections.deque[float](maxlen=MOST_MESSAGES)
        async for message in connection:
            if len(times) == MOST_MESSAGES and time.monotonic() - times[0] < 1:
                raise InputError(f"this tab sent over {MOST_MESSAGES} messages in a second")
            times.append(time.monotonic())
            if message.type is not WSMsgType.TEXT:
                raise InputError(f"a message must be text, of at most {MOST_BYTES:,} bytes")
            try:
                await self._ask(messages.act, self._session, tab, message.data)
            except InputError as refusal:
                await _deliver(connection, json.dumps({"refused": str(refusal)}))

    async def _ask(self, function: Callable[..., None], *arguments: Any) -> None:
        await asyncio.wrap_future(self._submit(lambda: function(*arguments)))

    async def _say_goodbye(self, app: web.Application) -> None:
        reason = b"the host has ended the session"
        closing = [c.close(code=WSCloseCode.GOING_AWAY, message=reason) for c in self._sockets]
        with contextlib.suppress(TimeoutError):  # A tab need not answer.
            await asyncio.wait_for(asyncio.gather(*closing), 1)


async def _deliver(connection: web.WebSocketResponse, text: str | None) -> None:
    with contextlib.suppress(ConnectionError):
        if text is None:
            await connection.close(message=b"the host has withdrawn this link")
        else:
            await connection.send_str(text)
