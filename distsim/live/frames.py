"""What a page is sent. A seat's part is made from its player's own record and view alone."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from distsim.display.encoding import encode_metrics, encode_players, shortened
from distsim.display.show import MOST_AT_ONCE
from distsim.engine.state.records import Batch
from distsim.interface.model import parameters_of
from distsim.interface.player import values_of
from distsim.live.forms import form, parameter_form
from distsim.live.links import Link
from distsim.live.live_run import LiveRun
from distsim.live.session import Sending, Session
from distsim.paths import shown
from distsim.runs.storage.tables import plain

Frame = dict[str, Any]
_METRIC_POINTS = 500


def frame_for(session: Session, link: Link) -> Frame:
    run = session.run
    frame = {
        "restarts": session.restarts,
        "about": _about(type(run.plan.model)),
        "parameters": plain(parameters_of(run.plan.model)),  # Which any mechanism can read.
        "turn": run.time,
        "status": _status(session),
    }
    if link.is_host:
        frame["host"] = _for_host(session)
    if link.seat is not None:
        frame["seat"] = {"id": str(link.seat), "mustBeReady": session.waits_for_seats}
        frame["seat"]["isReady"] = link.is_ready
    if session.error:
        return frame
    if link.seat is None:
        return frame | _truth(run, link.selected)
    return frame | _from_seat(session, link.seat, link.selected)


def _status(session: Session) -> str:
    if session.is_over:
        return "failed" if session.error else "ended"
    return "running" if session.is_running else "paused"


def _for_host(session: Session) -> Frame:
    run = session.run
    guests = [link for link in session.links if not link.is_host]
    metrics = run.metrics(_METRIC_POINTS)
    (last,) = metrics.slice(len(metrics) - 1).to_pylist()
    return {
        "seed": str(run.seed),
        "pace": session.pace,
        "waits": session.waits_for_seats,
        "error": session.error and str(session.error),
        "folder": run.folder and shown(run.folder),
        "form": parameter_form(session.model),
        "metrics": encode_metrics(metrics),
        "lastMetrics": _as_rows(last)[1:],
        "links": [
            {
                "id": str(link.seat),
                "token": link.token,
                "isOpen": any(tab.link is link for tab in session.tabs),
                "holdsUp": session.waits_for_seats and session.holds_up(link),
            }
            for link in guests
        ],
    }


def _truth(run: LiveRun, selected: int | None) -> Frame:
    records, count = run.sample(MOST_AT_ONCE)
    part = {"players": _players(run, records), "count": count}
    if selected is not None:
        found = run.as_players(run.record(selected))
        part["selected"] = _described(selected, found[0] if found else None)
    return part


def _from_seat(session: Session, seat: int, selected: int | None) -> Frame:
    run = session.run
    if (seen := run.seen_by(seat)) is None:
        return {"isDead": True}
    selected = seat if selected is None else selected
    me, *found = run.as_players(seen[[0, *np.flatnonzero(seen.newest("id") == selected)]])
    target = found[0] if found else None
    commands = {} if session.is_over else run.commands_for(me, target)
    return {
        "players": _players(run, _nearest(run, seen)),
        "count": len(seen),
        "me": _described(seat, me),
        "selected": _described(selected, target),
        "globals": _as_rows(run.globals()),
        "commands": [
            {"name": name, "about": _about(cls), "form": form(cls._fields, {})}
            for name, cls in commands.items()
        ],
        "sent": [_sending(sending) for sending in session.sendings if sending.sender == seat],
    }


def _nearest(run: LiveRun, seen: Batch) -> Batch:
    """As many as a page can draw. The seat's own player stays first."""
    apart = np.abs(seen.newest("position") - seen.newest("position")[0])
    if run.plan.space.wraps:
        apart = np.minimum(apart, np.array(run.plan.space.size) - apart)
    return seen[np.sort(np.argsort((apart**2).sum(axis=1), kind="stable")[:MOST_AT_ONCE])]


def _players(run: LiveRun, records: Batch) -> Frame:
    return {
        "ids": list(map(str, records.newest("id").tolist())),
        "times": records.newest("time").tolist(),
        **encode_players(run.as_table(records), run.labels()),
    }


def _described(id: int, player: Any) -> Frame:
    if player is None:
        return {"id": str(id)}
    names = [*player._fields, "position", "velocity", "proper_time"]
    return {
        "id": str(id),
        "class": type(player).__name__,
        "time": player.time,
        "position": list(player.position),
        "state": _as_rows({name: getattr(player, name) for name in names}),
    }


def _sending(sending: Sending) -> Frame:
    fields, given = sending.command._fields, values_of(sending.command)
    given = {name: v for name, v in given.items() if plain(v) != plain(fields[name].default)}
    values = ", ".join(f"{name}={text}" for name, text in _as_rows(given))
    return {
        "command": type(sending.command).__name__ + (values and f"({values})"),
        "target": str(sending.target),
        "turn": sending.turn,
        **(plain(sending.trip._asdict()) if sending.trip else {}),
    }


def _as_rows(values: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(name, shortened(_brief(plain(value)))) for name, value in values.items()]


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.3g}"
    return str(value)


def _about(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")
