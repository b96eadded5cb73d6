"""`turn.view` for compiled code: a cursor, a finder and what to keep, with these members."""

import math
from typing import Any

from distsim.engine.execution.cursor import Cursor
from distsim.engine.state.records import Record
from distsim.engine.views.finder import ViewFinder
from distsim.engine.views.reaches import finder_for
from distsim.engine.views.sight import UNSEEN, seen_record
from distsim.native import call_at, inline, words_of
from distsim.native.sequences import SequenceType
from distsim.native.shapes import (
    DatedType,
    StructType,
    bundle,
    dated,
    inlined_members,
    recast,
    set_members,
)
from distsim.native.structs import numba_type
from distsim.vec import Vec

ALL_CLASSES = -1  # A mask with a bit for each class's number.
_RECORD = Record.shape


def _proper_time(self: Any) -> float:
    record = recast(self, _RECORD)
    return record.proper_time + max(self.time - record.time, 0)


SEEN_MEMBERS = inlined_members({"proper_time": property(_proper_time)})


def seen_type(name: str, record: StructType) -> DatedType:
    """A record with the time that it is seen at, which may be any that it stands for."""
    return DatedType(name, record.fields, record.offsets)


@inline
def whole_view(view_type: Any, cursor: Cursor) -> Any:
    finder = cursor.reaches.finder(cursor.reaches.count - 1)
    return bundle(view_type, (cursor, finder, math.inf, ALL_CLASSES))


def view_type_of(name: str, seen: Any) -> SequenceType:
    """The type of a view of players of the type `seen`."""
    fields = {"cursor": Cursor.shape, "finder": ViewFinder.shape}
    fields |= {"radius": numba_type(float), "classes": numba_type(int)}
    view_type = SequenceType(name, fields, seen)

    class Members:
        def _open(self: Any) -> None:
            if self.finder.place != self.cursor.place:
                call_at(self.cursor.look, self.finder, self.cursor.place)

        def _keeps_all(self: Any) -> bool:
            is_wide = self.radius == math.inf or self.radius >= self.finder.reach
            return is_wide and self.classes == ALL_CLASSES

        def _keeps(self: Any, index: int) -> bool:
            history = self.cursor.history
            record = history.records.entries[index]
            number = 0 if self.classes == ALL_CLASSES else words_of(record)[history.class_word]
            return self.classes >> number & 1 != 0 and self.offset(record).length() <= self.radius

        def _next(self: Any, i: int) -> int:
            finder = self.finder
            if not self._keeps_all():
                while i < finder.count and not self._keeps(finder.index(i)):
                    i += 1
            return i if i < finder.count else -1

        def _at(self: Any, i: int) -> Any:
            record = self.cursor.history.records.entries[self.finder.index(i)]
            return dated(record, self.finder.time(i), seen)

        def __len__(self: Any) -> int:
            self._open()
            if self._keeps_all():
                return self.finder.count
            count = 0
            for _ in self:
                count += 1
            return count

        def __getitem__(self: Any, index: int) -> Any:
            count = len(self)
            if not -count <= index < count:
                raise IndexError("the view has no such player")
            index = index + count if index < 0 else index
            if self._keeps_all():
                return self._at(index)
            i = self._next(0)
            for _ in range(index):
                i = self._next(i + 1)
            return self._at(i)

        def get(self: Any, id: int) -> Any:
            history = self.cursor.history
            index, time = seen_record(history, self.cursor.row, id)
            if index == UNSEEN or not self._keeps(index):
                return None
            return dated(history.records.entries[index], time, seen)

        def offset(self: Any, other: Any) -> Vec:
            return self.cursor.history.space.offset(self.cursor.me.position, other.position)

        def within(self: Any, radius: float) -> Any:
            radius, reaches = self.radius if radius > self.radius else radius, self.cursor.reaches
            finder = reaches.finder(finder_for(reaches, radius))
            return bundle(view_type, (self.cursor, finder, radius, self.classes))

        def of(self: Any, classes: Any) -> Any:
            if not classes.mask:
                raise TypeError("the model has no such class of player")
            mask = classes.mask if self.cursor.history.class_word >= 0 else ALL_CLASSES
            return bundle(view_type, (self.cursor, self.finder, self.radius, self.classes & mask))

        def nearest(self: Any) -> Any:
            reaches = self.cursor.reaches
            for number in range(reaches.count):
                near, best, least = self.within(reaches.bounds[number]), -1, math.inf
                near._open()
                i = near._next(0)
                while i >= 0:
                    distance = self.offset(near._at(i)).length()
                    if distance < least:
                        best, least = i, distance
                    i = near._next(i + 1)
                if best >= 0:
                    return near._at(best)
                if not self.radius > reaches.bounds[number]:
                    break
            return None

    set_members(view_type, inlined_members(vars(Members)))
    return view_type
