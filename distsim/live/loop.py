"""The session's own thread, which takes turns at three jobs: messages, turns and frames."""

import contextlib
import json
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future

from distsim.errors import InputError
from distsim.live.frames import frame_for
from distsim.live.session import Session


class Loop:
    def __init__(self, session: Session) -> None:
        self._session, self._last_turn_at = session, 0.0
        self._calls = queue.SimpleQueue[tuple[Callable[[], None], Future[None]]]()
        self.is_ending = False

    def submit(self, call: Callable[[], None]) -> Future[None]:
        """From any thread. The future ends with the call's InputError, if it has one."""
        self._calls.put((call, done := Future[None]()))
        return done

    def end(self) -> None:
        """Let `run` return after the present turn. A signal's handler may call this."""
        self.is_ending = True
        self.submit(lambda: None)

    def run(self) -> None:
        while not self.is_ending:
            with self._session.surviving_failure():
                self._answer(self._time_to_turn())
                if self._time_to_turn() == 0 and not self.is_ending:
                    self._take_turn()
            with self._session.surviving_failure():
                self._send_frames()

    def _period(self) -> float:
        return 1 / self._session.pace if self._session.pace else 0.0

    def _time_to_turn(self) -> float | None:
        session = self._session
        if not session.is_due():
            return None
        return max(self._last_turn_at + self._period() - time.monotonic(), 0)

    def _take_turn(self) -> None:
        """A turn that is a little late does not put off the next, so the pace holds on average."""
        due, now = self._last_turn_at + self._period(), time.monotonic()
        self._last_turn_at = due if now - due < self._period() else now
        self._session.step()

    def _answer(self, patience: float | None) -> None:
        """All the calls that are waiting, or the first to come within so many seconds."""
        if any(map(self._session.is_owed_a_frame, self._session.tabs)):
            patience = 0
        for _ in range(max(self._calls.qsize(), 1)):
            with contextlib.suppress(queue.Empty):
                self._call(*self._calls.get(timeout=patience))

    def _call(self, call: Callable[[], None], done: Future[None]) -> None:
        if not done.set_running_or_notify_cancel():
            return
        try:
            with self._session.surviving_failure():
                call()
        except InputError as refusal:
            return done.set_exception(refusal)
        done.set_result(None)

    def _send_frames(self) -> None:
        session = self._session
        for tab in filter(session.is_owed_a_frame, session.tabs):
            tab.send(json.dumps(frame_for(session, tab.link), allow_nan=False))
            tab.wants_frame, tab.version = False, session.version
