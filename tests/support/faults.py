"""Models that go wrong on purpose."""

import math
import os
import signal
from pathlib import Path

import distsim as ds
from distsim.models import Alliances


class Account(ds.Player):
    balance: float = 0.0


def share(total, parts):
    return total / parts


class Split(ds.Command):
    parts: int

    def apply(self, me, sent):
        me.balance = share(1.0, self.parts)


class Faulty(ds.Model):
    """Player 2 commits the chosen fault in turn 3."""

    player = Account
    fault: str = "raise"

    def setup(self, world):
        world.add(position=[(1, 1, 1), (3, 3, 3), (8, 8, 8)])

    @ds.regular
    def misbehave(self, me, turn):
        if me.id != 2 or turn.time != 3:
            return
        if self.fault == "raise":
            me.balance = share(1.0, 0)
        elif self.fault == "speed":
            me.velocity = ds.Vec(self.c, 0, 0)
        elif self.fault == "nan":
            me.balance = math.nan
        elif self.fault == "nan velocity":
            me.velocity = ds.Vec(0, math.nan, 0)
        elif self.fault == "fast child":
            turn.spawn(velocity=ds.Vec(0, 0, 1.2))
        elif self.fault == "command":
            turn.send(me.id, Split(parts=0))
        elif self.fault == "measure":
            me.balance = -1.0

    @ds.measure
    def inverse(self, me):
        return share(1.0, me.balance + 1.0)


class Sabotaged(Alliances):
    """Alliances, but player 0 kills its worker in one turn, once for each file in `fuses`."""

    players: int = 12
    fuses: str = ""
    when: int = 13

    @ds.regular
    def sabotage(self, me, turn):
        if self.fuses and me.id == 0 and turn.time == self.when:
            for fuse in Path(self.fuses).glob("*.fuse"):
                fuse.unlink()
                os.kill(os.getpid(), signal.SIGKILL)


def assert_same_run(actual, expected):
    assert actual.digest == expected.digest
    assert actual.metrics.equals(expected.metrics)
    assert actual.players.equals(expected.players)
    assert actual.commands == expected.commands
