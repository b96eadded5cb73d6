"""`alliances`, whose state is lists and dicts, compiled and not."""

from functools import partial

from benchmarks.timing import distsim_turn, medians, ms, row, table
from distsim.models import Alliances

TURNS = 200


def alliances() -> None:
    table("players", "turns", "uncompiled", "compiled", "faster")
    for players in (40, 400):
        turn = partial(distsim_turn, Alliances(players=players), TURNS)
        python, compiled = medians(partial(turn, compiled=False), partial(turn, compiled=True))
        row(players, TURNS, ms(python), ms(compiled), f"{python / compiled:.0f}")
