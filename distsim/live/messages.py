"""Checks a page's message, such as {"do": "select", "id": "17"}, and has the session act on it."""

import inspect
import json
import re
from collections.abc import Callable
from typing import Any

from distsim.errors import InputError
from distsim.live.forms import Texts
from distsim.live.links import Tab
from distsim.live.session import Session

Actions = dict[str, Callable[..., None]]
_FOR_ANY: Actions = {"select": Session.select, "ready": Session.ready, "send": Session.send}
_FOR_HOST: Actions = {
    "go": Session.go,
    "step": Session.step,
    "pace": Session.set_pace,
    "wait": Session.wait,
    "sit": Session.sit,
    "invite": Session.invite,
    "withdraw": Session.withdraw,
    "restart": Session.restart,
}


def act(session: Session, tab: Tab, text: str) -> None:
    """Raises InputError. Who is asking is known from the tab, and no message can say otherwise."""
    try:
        message = json.loads(text)
        name = message.pop("do")
        is_for_host = name in _FOR_HOST
    except (ValueError, RecursionError, AttributeError, TypeError, KeyError):
        raise InputError('a message is a JSON object with a "do"') from None
    if name == "next":
        tab.wants_frame = True
        return
    if tab not in session.tabs or (is_for_host and not tab.link.is_host):
        raise InputError("only the host can do that")
    if not is_for_host and name not in _FOR_ANY:
        raise InputError(f"there is no action {name!r}")
    action = (_FOR_HOST if is_for_host else _FOR_ANY)[name]
    known = (session,) if is_for_host else (session, tab.link)
    wanted = list(inspect.signature(action).parameters.values())[len(known) :]
    if message.keys() != {parameter.name for parameter in wanted}:
        raise InputError(f"{name} takes: {', '.join(p.name for p in wanted) or 'nothing'}")
    action(*known, *(_checked(p.name, p.annotation, message[p.name]) for p in wanted))
    session.version += 1


def _checked(name: str, kind: Any, value: Any) -> Any:
    if kind == int | None and value is None:
        return None
    if kind in (int, int | None):  # As text, since an id does not fit JavaScript's numbers.
        if isinstance(value, str) and re.fullmatch("[0-9]{1,19}", value) and int(value) < 2**63:
            return int(value)
        raise InputError(f"{name} must be a whole number, 0 or more and below 2**63, not {value!r}")
    if kind is Texts:
        if isinstance(value, dict) and all(isinstance(text, str) for text in value.values()):
            return value
        raise InputError(f"{name} must hold a text for each name")
    if type(value) is not kind:
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r}")
    return value
