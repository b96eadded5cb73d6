"""The state of a live session, and all that a page can ask it to do."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from distsim.errors import InputError, ModelError, RunError
from distsim.inputs.model_spec import model_from_texts
from distsim.interface.model import Model
from distsim.interface.player import Command
from distsim.live.forms import Texts, filled_command
from distsim.live.links import Link, Tab
from distsim.live.live_run import LiveRun
from distsim.live.round_trip import RoundTrip, round_trip
from distsim.paths import shown
from distsim.runs.result import Result
from distsim.runs.storage.files import NumberedFolder

MOST_SEATS, MOST_TABS = 32, 8  # Tabs for each link.
MOST_COMMANDS = 50  # From one player in one turn.
_FIRST_PACE, _SEATED_PACE = 10, 2  # Turns a second.
_LISTED_FOR = 3  # Turns for which a command stays listed once there is nothing to wait for.


class Sending(NamedTuple):
    """A command from a seat. It has no `trip` if the seat could not see its target."""

    sender: int
    target: int
    turn: int
    command: Command
    trip: RoundTrip | None


class Session:
    """One run at a time, and the links to it. It is for one thread, but `link_of` is for any.

    An action raises InputError to refuse, and then changes nothing.
    """

    def __init__(
        self,
        load: Callable[[], type[Model]],
        texts: Texts,
        turns: int | None,
        options: dict[str, Any],
    ) -> None:
        self._load, self._texts, self._last_turn, self._options = load, texts, turns, options
        self.model = model_from_texts(load(), texts)
        self.host = Link(is_host=True)
        self.links, self.tabs = [self.host], list[Tab]()
        self.version, self.restarts = 0, 0  # Every change raises the version.
        self.pace: int | None = _FIRST_PACE  # None for as fast as it goes.
        self.waits_for_seats = False
        self._begin(LiveRun(self.model, **options))

    def link_of(self, token: str) -> Link | None:
        return next((link for link in list(self.links) if link.has_token(token)), None)

    @property
    def is_over(self) -> bool:
        return bool(self.error or self.result)

    def is_due(self) -> bool:
        """Whether the next turn waits for nothing but the pace."""
        return self.is_running and not (
            self.waits_for_seats and any(map(self.holds_up, self.links))
        )

    def holds_up(self, link: Link) -> bool:
        """Whether its seat has a living player and is not ready, be its tab open or not."""
        if link.seat is None or link.is_ready or self.is_over:
            return False
        return len(self.run.record(link.seat)) > 0

    def is_owed_a_frame(self, tab: Tab) -> bool:
        return tab.wants_frame and tab.version != self.version

    def join(self, tab: Tab) -> None:
        if tab.link not in self.links:
            raise InputError("the host has withdrawn this link")
        if sum(other.link is tab.link for other in self.tabs) >= MOST_TABS:
            raise InputError(f"this link is open in {MOST_TABS} tabs already; close one")
        self.tabs.append(tab)
        self.version += 1

    def leave(self, tab: Tab) -> None:
        self.tabs = [other for other in self.tabs if other is not tab]
        self.is_running &= bool(self.tabs)  # Nobody would be there to stop it.
        self.version += 1

    @contextlib.contextmanager
    def surviving_failure(self, *also: type[Exception]) -> Iterator[None]:
        """A failure ends the run and not the session, as the host may restart."""
        failures: tuple[type[Exception], ...] = (ModelError, RunError, *also)
        try:
            yield
        except failures as error:
            self._fail(error)

    def close(self) -> Result | None:
        """Finish the run and end its workers. There is no result if it has failed."""
        if self.error:
            return None
        result = self.run.finish()
        self.run.abandon(None)
        return result

    # What any link may ask for.

    def select(self, link: Link, id: int | None) -> None:
        link.selected = id

    def ready(self, link: Link, turn: int) -> None:
        link.is_ready |= turn == self.run.time  # A late click is not for the next turn.

    def send(self, link: Link, target: int, command: str, fields: Texts) -> None:
        run = self._unfinished_run()
        seen = None if link.seat is None else run.seen_by(link.seat)
        if seen is None:
            raise InputError("only a seat whose player is alive can send commands")
        me, *found = run.as_players(seen[[0, *np.flatnonzero(seen.newest("id") == target)]])
        allowed = run.commands_for(me, found[0] if found else None)
        if command not in allowed:
            raise InputError(f"this seat cannot send {command!r} to player {target}")
        if sum((s.sender, s.turn) == (me.id, run.time) for s in self.sendings) >= MOST_COMMANDS:
            raise InputError(f"a seat can send {MOST_COMMANDS} commands in a turn")
        run.send(me.id, target, made := filled_command(allowed[command], fields))
        trip = round_trip(run.plan.space, me, found[0]) if found else None
        self.sendings.append(Sending(me.id, target, run.time, made, trip))

    # What only the host may ask for.

    def go(self, running: bool) -> None:
        self.is_running = running and not self.is_over

    def step(self) -> None:
        run = self._unfinished_run()
        with self.surviving_failure(InputError):
            run.step()
            self._after_turn()

    def set_pace(self, pace: int | None) -> None:
        if pace == 0:
            raise InputError("the pace must be 1 or more turns a second")
        self.pace = pace

    def wait(self, waits: bool) -> None:
        self.waits_for_seats = waits

    def sit(self, id: int | None) -> None:
        """Take a seat, or with None, leave it. There is then time to look round."""
        if id is not None:
            self._require_living(id)
            self.is_running, self.pace = False, min(self.pace or _SEATED_PACE, _SEATED_PACE)
        self.host.seat, self.host.is_ready = id, False

    def invite(self, id: int) -> None:
        self._require_living(id)
        if len(self.links) > MOST_SEATS:
            raise InputError(f"there are {MOST_SEATS} links already; withdraw one")
        self.links.append(Link(is_host=False, seat=id))

    def withdraw(self, token: str) -> None:
        if (link := self.link_of(token)) and link is not self.host:
            self.links.remove(link)
            for tab in filter(lambda tab: tab.link is link, self.tabs):
                tab.send(None)
                self.leave(tab)

    def restart(self, parameters: Texts, seed: int | None) -> None:
        """With the model loaded anew, and in a folder beside the first. The seats stay."""
        cls = self._load()
        texts = {**{n: text for n, text in self._texts.items() if n in cls._fields}, **parameters}
        model = model_from_texts(cls, texts)
        options: dict[str, Any] = self._options | {"seed": seed}
        if first := self._options.get("out"):
            options |= {"out": NumberedFolder(first)}
        if (last := self.close()) and last.path:
            logging.getLogger("distsim").warning(f"The run so far is in {shown(last.path)}.")
        self.model, self._texts, self.run.folder = model, texts, None
        with self.surviving_failure(InputError):  # From `setup`, say. It is too late to refuse.
            self._begin(LiveRun(model, **options))
            self.restarts += 1

    def _begin(self, run: LiveRun) -> None:
        self.run, self.is_running, self.sendings = run, False, list[Sending]()
        self.error: Exception | None = None
        self.result: Result | None = None
        for link in self.links:
            link.selected, link.is_ready = None, False
        self._finish_if_ended()

    def _after_turn(self) -> None:
        self.version += 1
        for link in self.links:
            link.is_ready = False
        since = self.run.time - _LISTED_FOR
        self.sendings = [s for s in self.sendings if (s.trip.shows if s.trip else s.turn) >= since]
        self._finish_if_ended()

    def _finish_if_ended(self) -> None:
        if self.run.stopped or self.run.time == self._last_turn:
            self.result, self.is_running = self.run.finish(), False

    def _fail(self, error: Exception) -> None:
        self.run.abandon(error)
        self.error, self.is_running, self.version = error, False, self.version + 1
        logging.getLogger("distsim").warning(f"Error: {error}")

    def _unfinished_run(self) -> LiveRun:
        if self.is_over:
            raise InputError("the run is over; the host can restart it")
        return self.run

    def _require_living(self, id: int) -> None:
        if self.error or not len(self.run.record(id)):
            raise InputError(f"there is no living player {id}")
