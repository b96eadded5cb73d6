"""Who may do what: a link's token is the right to host, or to sit in one seat."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(eq=False)
class Link:
    """Its state is kept here and not in the page, so that a reload changes nothing."""

    is_host: bool
    seat: int | None = None  # A player's id. Only the host's can change.
    selected: int | None = None
    is_ready: bool = False
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    def has_token(self, token: str) -> bool:
        return token.isascii() and secrets.compare_digest(token, self.token)


@dataclass(eq=False)
class Tab:
    """One connection. It is sent a frame only when it has drawn the last, so none pile up."""

    link: Link
    send: Callable[[str | None], None]  # None closes it.
    wants_frame: bool = True
    version: int = -1  # Of the session, when it was last sent a frame.
