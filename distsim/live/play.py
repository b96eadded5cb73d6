"""`play`: starts a session and its server, and ends both at Ctrl-C."""

import contextlib
import os
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterator
from functools import partial
from importlib import resources
from typing import Any

from distsim.display.html_page import html_page
from distsim.errors import require_whole
from distsim.inputs.model_spec import find_model
from distsim.live.forms import Texts
from distsim.live.loop import Loop
from distsim.live.server import ADDRESS, Server, listen
from distsim.live.session import Session
from distsim.runs.result import Result

_WEB = resources.files(__package__) / "web"
_PARTS = ("live.css", "forms.js", "host.js", "seat.js", "live.js")


def play(
    name: str, texts: Texts, turns: int | None, port: int, browser: bool, **options: Any
) -> Result | None:
    """Serve a model until a signal comes. Returns the last run, or None if that one failed."""
    turns = None if turns is None else require_whole("turns", turns, 0)
    with listen(require_whole("port", port, 0, 65_535)) as listener:
        session = Session(partial(find_model, name), texts, turns, options)
        page = html_page(
            _WEB / "live.html", [_WEB / p for p in _PARTS], session.run.plan.name, None
        )
        loop = Loop(session)
        try:
            with _ending_gently(loop), Server(session, loop.submit, page).serving(listener):
                url = f"http://{ADDRESS}:{listener.getsockname()[1]}/{session.host.token}"
                print(f"Open {url}\nThat link is the host's key. Ctrl-C ends the session.")
                if browser and _has_desktop():
                    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
                loop.run()
                return session.close()
        except BaseException as error:
            session.run.abandon(error)
            raise


def _has_desktop() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform == "darwin" or any(
        map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )


@contextlib.contextmanager
def _ending_gently(loop: Loop) -> Iterator[None]:
    """The first signal lets the turn end, and the folder be finished. A second raises at once."""

    def note(number: int, frame: Any) -> None:
        if loop.is_ending and number != signal.SIGHUP:  # A closing terminal may send that twice.
            raise KeyboardInterrupt
        loop.end()
        with contextlib.suppress(OSError):  # Not `print`, which this may have interrupted.
            os.write(2, b"Ending after this turn. Ctrl-C again stops at once.\n")

    with contextlib.ExitStack() as stack:
        is_under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
        for number in [signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * (not is_under_nohup)]:
            stack.callback(signal.signal, number, signal.signal(number, note))
        yield
