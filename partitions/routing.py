"""Mail between any two workers, when no worker knows beforehand who will write to it.

The mail itself goes directly. Only notices of it go round: in round k a worker writes to the one
2 ** k places on, so after log2(workers) rounds each knows how many letters to wait for.
"""

import collections
from collections.abc import Generator, Hashable, Mapping
from typing import Any

from partitions.workers import Site


class Router:
    """Workers are known by their places in `numbers`. All must make the same calls in order."""

    def __init__(self, site: Site, place: int, numbers: list[int]) -> None:
        self._site, self._place, self._numbers = site, place, numbers

    def send(self, place: int, tag: Hashable, mail: Any) -> None:
        if place == self._place:
            self._site.deliver(tag, mail)
        else:
            self._site.send(self._numbers[place], tag, mail)

    def anyone(self, tag: Hashable, is_so: bool) -> Generator[Any, None, bool]:
        """Whether something is so at any worker."""
        for step in self._steps():
            is_so |= yield from self._pass_on((tag, step), step, is_so)
        return is_so

    def exchange(self, tag: Hashable, mail: Mapping[int, Any]) -> Generator[Any, None, list[Any]]:
        """Send mail to some workers, and get all that any has sent to this one."""
        for place, letter in mail.items():
            self.send(place, tag, letter)
        letters = collections.Counter(mail.keys())  # By the place that they are for.
        for step in self._steps():
            further = [p for p in letters if (p - self._place) % len(self._numbers) & step]
            notices = {place: letters.pop(place) for place in further}
            letters.update((yield from self._pass_on((tag, step), step, notices)))
        return (yield from self._site.receive(tag, letters[self._place]))

    def _steps(self) -> list[int]:
        return [1 << k for k in range((len(self._numbers) - 1).bit_length())]

    def _pass_on(self, tag: Hashable, step: int, value: Any) -> Generator[Any, None, Any]:
        self.send((self._place + step) % len(self._numbers), tag, value)
        (received,) = yield from self._site.receive(tag, 1)
        return received
