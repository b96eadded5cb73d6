"""Runs a model's per-player code as plain Python."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.commands.envelopes import BOXED, Envelope, envelope
from distsim.engine.execution.cursor import (
    Cursor,
    add_child,
    all_valid,
    begin_mechanism,
    next_command,
    next_player,
)
from distsim.engine.execution.proxies import Proxies, Store, commit
from distsim.engine.execution.python_view import View
from distsim.engine.execution.tally import Tally, add_player, next_living
from distsim.engine.plan import Plan
from distsim.engine.state.records import Schema
from distsim.engine.views.finder import look
from distsim.engine.views.reaches import finder_for
from distsim.engine.views.sight import UNSEEN, seen_record
from distsim.errors import ModelError, blame
from distsim.interface.classes import CLASS
from distsim.interface.fields import Field, coerce, fill
from distsim.interface.player import (
    Command,
    Globals,
    Player,
    Sent,
    make_globals,
    present_arrival,
    values_of,
)
from distsim.interface.totals import SOME_PLAYERS
from distsim.interface.world import VELOCITY
from distsim.objects.frozen import freeze, thaw
from distsim.vec import Vec

_SENDER, _TIME, _KIND, _ORIGIN = map(
    envelope.offsets.__getitem__, ("sender", "time", "kind", "origin")
)


def box(command: Command) -> tuple[type[Command], tuple[Any, ...]]:
    """A command as it is kept in flight: a copy that its sender can no longer change."""
    if not isinstance(command, Command):
        raise TypeError(f"only an instance of a ds.Command can be sent, not {command!r}")
    return type(command), tuple(map(freeze, values_of(command).values()))


class Turn:
    """`turn` for uncompiled code."""

    def __init__(self, program: "Interpreted", me: Any) -> None:
        cursor = program.cursor
        self._program, self._me = program, me
        self._view: View | None = None
        self.time, self.random, self.globals = cursor.time, cursor.random, program.globals

    @property
    def view(self) -> View:
        if self._view is None:
            self._view = View(self._program.plan, self._me.position, self._program)
        return self._view

    def send(self, to: int, command: Command) -> None:
        if isinstance(to, Player):
            raise TypeError("send takes a player's id; write other.id")
        cursor = self._program.cursor
        cursor.queue.send_boxed(cursor.history, cursor.row, operator.index(to), box(command))

    def spawn(self, *cls: type[Player], **fields: Any) -> int:
        cursor, plan = self._program.cursor, self._program.plan
        if len(cls) > 1:
            raise TypeError("spawn takes a class, and all else by name, as in velocity=...")
        number = plan.classes.number(cls[0]) if cls else self._me._class
        player = plan.classes.members[number]
        known = {"velocity": VELOCITY, **player._fields}
        given = fill(player, known, fields)
        values = {name: coerce(known[name], value) for name, value in given.items()}
        rich = enumerate(freeze(values.get(name)) for name in plan.schema.rich)
        handles = [cursor.history.values.add(field, value) for field, value in rich]
        cursor.make_newborn_room(1)
        cursor.newborns[cursor.births] = 0  # In the fields that its class lacks.
        plan.schema.write(cursor.newborns[cursor.births], values | {CLASS.name: number})
        cursor.newborns[cursor.births, plan.schema.width :] = handles
        return add_child(cursor)


class Arrival:
    """What `sent.reply` and `sent.random` use, in uncompiled code."""

    def __init__(self, cursor: Cursor, sent: Sent) -> None:
        self._cursor, self.sent, self.random = cursor, sent, cursor.random

    def reply(self, command: Command) -> None:
        cursor = self._cursor
        cursor.queue.send_boxed(cursor.history, cursor.row, self.sent.sender, box(command))


class Interpreted:
    """The three loops that run a model's own code: `act`, `apply` and `measure`."""

    def __init__(self, plan: Plan, cursor: Cursor, tally: Tally, kinds: dict[int, Any]) -> None:
        self.plan, self.cursor, self.tally, self._kinds = plan, cursor, tally, kinds
        self.globals: Globals | None = None
        self.warnings: set[str] = set()
        self._reached_by: Any = functools.lru_cache(1024)(plan.classes.reached_by)
        self._measures_of = [plan.tallied(i)[1] for i in range(len(plan.classes.members))]
        self._history = history = cursor.history
        self._proxies, self._measures = Proxies(plan), Store(tally.measures, history.values)
        self._present = self._past = Store(history.present, history.values)

    @property
    def present(self) -> Store:
        if self._present.words is not self._history.present:
            self._present = Store(self._history.present, self._history.values)
        return self._present

    @property
    def past(self) -> Store:
        if self._past.words is not self._history.records.entries:
            self._past = Store(self._history.records.entries, self._history.values)
        return self._past

    @property
    def radii(self) -> list[float]:
        return list(self.cursor.reaches.bounds.tolist())

    def everyone(self, radius: float) -> list[Any]:
        reaches = self.cursor.reaches
        finder = reaches.finders[-1 if radius == math.inf else finder_for(reaches, radius)]
        look(finder, self.cursor.place)
        return self._proxies.all_seen(self.past, *finder.found())

    def one(self, id: int) -> Any:
        index, time = seen_record(self._history, self.cursor.row, operator.index(id))
        return None if index == UNSEEN else self._proxies.seen(self.past, index, time)

    def set_globals(self, values: dict[str, Any]) -> None:
        self.plan.globals.write(self.cursor.globals, values)
        self.globals = make_globals(self.plan.model.globals, values, writable=False)

    def act(self) -> None:
        """Run every player's mechanisms."""
        while next_player(self.cursor):
            self.act_once()

    def act_once(self) -> None:
        me = self._me()
        turn, label = Turn(self, me), ""
        for number, mechanism in enumerate(self.plan.mechanisms):
            if not mechanism.classes >> me._class & 1:
                continue
            if begin_mechanism(self.cursor, number, mechanism.stream, mechanism.is_dilated):
                label = mechanism.label
                returned = self._run(label, me, mechanism.function, self.plan.model, me, turn)
                if returned is not None:
                    self._note_return(label, returned)
                self._validate(label, me)
        if me._thawed:
            self._run(label, me, commit, me)

    def apply(self) -> None:
        """Apply every command that has arrived."""
        targets: dict[int, Any] = {}  # Freezing once for each target keeps a busy inbox linear.
        labels = {}
        while next_command(self.cursor):
            row = self.cursor.row
            if row not in targets:
                targets[row] = self._me()
            labels[row] = self.apply_once(targets[row])
        for row, me in targets.items():
            self._run(labels[row], me, commit, me)

    def apply_once(self, me: Any = None) -> str:
        """Apply the present command, and return its name."""
        queue, me = self.cursor.queue, me or self._me()
        words = queue.arrived[queue.order[self.cursor.place]]
        x, y, z = words[_ORIGIN : _ORIGIN + 3].view(np.float64).tolist()
        sent = Sent(int(words[_SENDER]), int(words[_TIME]), (int(x), int(y), int(z)))
        command = self._unpack(words)
        label = f"{type(command).__name__}.apply"
        if not self._reached_by(type(command)) >> me._class & 1:
            queue.applied -= 1
            return label
        token = present_arrival.set(Arrival(self.cursor, sent))
        try:
            self._note_return(label, self._run(label, me, command.apply, me, sent))
        finally:
            present_arrival.reset(token)
        self._validate(label, me)
        return label

    def measure(self) -> None:
        """Tally every living player with its measures."""
        while next_living(self.tally):
            self.measure_once()

    def measure_once(self) -> None:
        tally, schema = self.tally, self.plan.measures
        me = self._proxies.seen(self.present, tally.row, self._history.time)
        for name in self._measures_of[me._class]:
            label, field = f"{self.plan.name}.{name}", schema.fields[name]
            value = self._run(label, me, self._take_measure, field, me)
            if any(map(math.isnan, value)) if field.kind is Vec else math.isnan(value):
                raise ModelError(f"{label} gave NaN for player {me.id} at turn {me.time}")
        add_player(tally)

    def _take_measure(self, field: Field, me: Any) -> Any:
        if (value := getattr(self.plan.model, field.name)(me)) is None:
            raise TypeError(f"a measure must give a number, not None. {SOME_PLAYERS}")
        value = coerce(field, value)
        self._measures.write(self.plan.measures.offsets[field.name], field, value)
        return value

    def _me(self) -> Any:
        return self._proxies.me(self.present, self.cursor.row, self._history.time)

    def _unpack(self, words: NDArray[np.int64]) -> Command:
        if words[_KIND] == BOXED:
            kind, values = self.cursor.queue.boxes.pop(int(words[Envelope.words]))
            fields = dict(zip(kind._fields, map(thaw, values), strict=True))
        else:
            kind = self._kinds[int(words[_KIND])]
            fields = Schema(kind._fields.values(), Envelope.words).read(words)
        command: Command = object.__new__(kind)
        for name, value in fields.items():
            object.__setattr__(command, name, value)
        return command

    def _run(self, label: str, me: Any, function: Callable[..., Any], *args: Any) -> Any:
        try:
            return function(*args)
        except (Exception, SystemExit) as error:
            raise blame(label, f"for player {me.id} at turn {me.time}", error) from None

    def _note_return(self, label: str, value: Any) -> None:
        items = value if isinstance(value, list | tuple) else (value,)
        if any(isinstance(item, Command) for item in items):
            remedy = "sent.reply" if label.endswith(".apply") else "turn.send"
            self.warnings.add(f"{label} returned a command, which sends nothing; use {remedy}")

    def _validate(self, label: str, me: Any) -> None:
        cursor, c = self.cursor, self.plan.space.c
        if all_valid(cursor):
            return
        draft = cursor.history.present[cursor.row]
        children = cursor.newborns[cursor.births_before : cursor.births]
        for number, record in enumerate([draft, *children]):
            who = f"a child of player {me.id}" if number else f"player {me.id}"
            values = self.plan.schema.read(record)
            for name, value in values.items():
                if np.isnan(value).any():
                    raise ModelError(f"{label} gave {who} NaN in {name} at turn {me.time}")
            if not (speed := values["velocity"].length()) < c:
                raise ModelError(
                    f"{label} gave {who} speed {speed:.6g} at turn {me.time}; "
                    f"it must stay below c = {c}"
                )
