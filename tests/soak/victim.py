"""The run that is struck. It shows what it is doing, and who its workers are, in two files."""

import json
import math
import mmap
import sys
from pathlib import Path

import distsim as ds
from distsim.engine import pieces
from distsim.models.colonies import Colonies, Goods
from distsim.runs.running.runner import Runner
from distsim.runs.storage.recorder import Recorder
from partitions import Partition, balance
from partitions.transport.driver_side import RemoteWorkers

TURNS, TIMEOUT = 600, 2.0
RECORDING = {"seed": 1, "checkpoint_every": 12, "snapshot_every": 9}
MOMENTS = {b"t": "turns", b"c": "checkpoints", b"r": "rebalancing"}
STARTING = b"s"


class Tides(Colonies):
    """Births, deaths, globals, commands near and far, and a crowd that drifts to and fro."""

    size: tuple[int, int, int] = (48, 8, 8)
    sight: float | None = 2.5
    players: int = 400
    spacing: float = 1.5

    @ds.regular
    def drift(self, me, turn):
        me.velocity = turn.random.direction() * 0.3 + ds.Vec(0.5 * math.sin(turn.time / 15), 0, 0)
        turn.send(turn.random.integers(self.players), Goods(value=0.01))
        me.alive = me.alive and (me.id < self.players or me.proper_time < 12.0)


def show_moments(folder):
    with (folder / "moment").open("r+b") as file:
        moment = mmap.mmap(file.fileno(), 1)
    moving = []  # The results to come before new cuts have taken effect.

    def around(cls, name, before=None, after=None):
        inner = getattr(cls, name)

        def wrapper(self, *args, **options):
            moment[:] = (before and before(self)) or moment[:]
            result = inner(self, *args, **options)
            moment[:] = (after and after(self, result)) or moment[:]
            return result

        setattr(cls, name, wrapper)

    def proposed(balancer, layout):
        moving[:] = [1, 2] if layout else []
        return b"r" if layout else b"t"

    def stepped(partition, results):
        return b"t" if moving and moving.pop() == 1 else None

    def introduced(workers, result):
        pids = [member.hello.pid for member in workers._members.values()]
        (folder / "workers").write_text(json.dumps(pids))

    around(Runner, "_recover", lambda runner: STARTING)
    around(Runner, "_open", after=lambda runner, result: b"t")
    around(Recorder, "checkpoint", lambda recorder: b"c", lambda recorder, result: b"t")
    around(balance.Balancer, "propose", lambda balancer: b"r", proposed)
    around(Partition, "results", after=stepped)
    around(RemoteWorkers, "introduce", after=introduced)


def main(folder, turns, is_large, placement):
    show_moments(folder)
    balance._LEAST_SECONDS = 0.0
    if is_large:  # So that the workers write their own parts.
        pieces.MOST_PLAYERS = 200
    if (folder / "out").exists():
        ds.resume(folder / "out", turn_timeout=TIMEOUT, **placement)
    else:
        from tests.soak.victim import Tides  # As from a module, not as a script's own.

        ds.run(Tides(), turns, out=folder / "out", turn_timeout=TIMEOUT, **RECORDING, **placement)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *json.loads(sys.argv[2]))
