"""`turn.view` for compiled code: a cursor and a radius, with these members."""

import math
from typing import Any

from distsim.engine.views.sight import UNSEEN, seen_record
from distsim.native import call_at
from distsim.native.shapes import bundle, recast
from distsim.vec import Vec


def view_members(view_type: Any, seen_type: Any) -> dict[str, Any]:
    """The members of a view of players of `seen_type`."""

    class Members:
        def _open(self: Any) -> None:
            cursor = self.cursor
            if not cursor.looked:
                call_at(cursor.look, cursor.finder, cursor.place)
                cursor.looked = True

        def _next(self: Any, i: int) -> int:
            count = self.cursor.finder.count
            if self.radius != math.inf:
                while i < count and not self._is_near(self._at(i)):
                    i += 1
            return i if i < count else -1

        def _at(self: Any, i: int) -> Any:
            finder = self.cursor.finder
            return recast(finder.history.records[finder.seen_index(i)], seen_type)

        def _is_near(self: Any, other: Any) -> bool:
            return self.offset(other).length() <= self.radius

        def __len__(self: Any) -> int:
            self._open()
            if self.radius == math.inf:
                return self.cursor.finder.count
            count = 0
            for _ in self:
                count += 1
            return count

        def __getitem__(self: Any, index: int) -> Any:
            count = len(self)
            if not -count <= index < count:
                raise IndexError("the view has no such player")
            index = index + count if index < 0 else index
            if self.radius == math.inf:
                return self._at(index)
            i = self._next(0)
            for _ in range(index):
                i = self._next(i + 1)
            return self._at(i)

        def get(self: Any, id: int) -> Any:
            history = self.cursor.history
            index = seen_record(history, self.cursor.row, id)
            if index == UNSEEN:
                return None
            other = recast(history.records[index], seen_type)
            return other if self._is_near(other) else None

        def offset(self: Any, other: Any) -> Vec:
            return self.cursor.history.space.offset(self.cursor.me.position, other.position)

        def within(self: Any, radius: float) -> Any:
            return bundle(
                view_type, (self.cursor, radius if not radius > self.radius else self.radius)
            )

    return dict(vars(Members))
