"""Generates the three loops around one model's mechanisms, commands and measures."""

from typing import Any

from distsim.engine.execution import cursor as steps
from distsim.engine.execution import tally as tallies
from distsim.engine.execution.compiled_sent import sent_at
from distsim.engine.plan import Plan
from distsim.interface.player import Command
from distsim.native import inline
from distsim.native.functions import define
from distsim.native.shapes import dated, holds_member, recast

_LOOPS = """
def loops(loop, model, cursor, tally):
    if loop == 0:
        turn = recast(cursor, TURN)
        while steps.next_player(cursor):
            me = recast(cursor.me, ME)
{mechanisms}
        return cursor.is_out_of_room()
    elif loop == 1:
        while steps.next_command(cursor):
            me, kind = recast(cursor.me, ME), cursor.command.kind
{commands}
            return True
    else:
        measures = recast(tally.measures[0], MEASURES)
        while tallies.next_living(tally):
            player = dated(tally.me, tally.me.time, SEEN)
{measures}
            require(tallies.add_player(tally))
    return False
"""
_MECHANISM = """
            if {is_for} and steps.begin_mechanism(cursor, {number}, {stream}, {is_dilated}):
                if holds(model.{name}(me, turn), "_send"):
                    cursor.returner = {stream}
                require(steps.all_valid(cursor))
"""
_COMMAND = """
            if kind == {kind}:
                if not {is_for}:
                    cursor.queue.applied -= 1
                    continue
                command = recast(cursor.command, ARRIVED_{kind})
                if holds(command.apply(me, sent_at(cursor)), "_send"):
                    cursor.returner = kind
                require(steps.all_valid(cursor))
                continue
"""
_MEASURE = """
            if {is_for}:
                measures.{name} = model.{name}(player)
"""


@inline
def require(valid: bool) -> None:
    if not valid:
        raise ValueError("a NaN, or a speed at or above c")


def define_loops(plan: Plan, key: str, kinds: dict[int, type[Command]], **types: Any) -> Any:
    """`types` are those that the text above names in capitals."""

    def is_for(mask: int, player: str = "me") -> str:
        return "True" if mask == plan.classes.everyone else f"{mask} >> {player}._class & 1"

    source = _LOOPS.format(
        mechanisms="".join(
            _MECHANISM.format(
                number=number, name=m.label.split(".")[-1], is_for=is_for(m.classes), **m._asdict()
            )
            for number, m in enumerate(plan.mechanisms)
        ),
        commands="".join(
            _COMMAND.format(kind=kind, is_for=is_for(plan.classes.reached_by(command)))
            for kind, command in kinds.items()
            if command.apply is not Command.apply
        ),
        measures="".join(
            _MEASURE.format(name=name, is_for=is_for(plan.holders(name), "player"))
            for name in plan.measures.fields
        ),
    )
    return define(
        source,
        key,
        steps=steps,
        tallies=tallies,
        require=require,
        recast=recast,
        dated=dated,
        holds=holds_member,
        sent_at=sent_at,
        **types,
    )
