"""`check`: runs a model small, to see whether distsim's two promises hold for it."""

import logging
import math
import random
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from distsim.engine.blueprint import Blueprint
from distsim.engine.driver.initial_state import id_salt
from distsim.engine.execution.interpreted import box
from distsim.engine.plan import Plan
from distsim.errors import ModelError, RunError, require_whole, with_short_tracebacks
from distsim.inputs.table_options import TableOptions, starting_table
from distsim.interface.model import Model
from distsim.interface.player import Command, Sent
from distsim.runs.checking.mistakes import warn_of_mistakes
from distsim.runs.checking.trace import Moment, differences, small_start, trace
from distsim.runs.options import require_known, require_model
from distsim.spacetime.space import CUBE_DIAGONAL, WALL_GAP
from distsim.vec import Vec
from partitions import Unavailable, WorkerLost

_PLAYERS = 200
_log = logging.getLogger("distsim")
_OUTSIDE_STATE = "Draw from turn.random or world.random, and keep state in players' fields."
_NUMBA_DIFFERS = (
    "Numba rounds x ** 3 and some library functions differently, and its ints overflow."
)


class Finding(NamedTuple):
    name: str
    status: str  # "passed", "failed" or "skipped".
    detail: str


@dataclass(frozen=True, repr=False)
class CheckReport:
    """What `check` found. It is true if nothing failed."""

    findings: list[Finding]

    @property
    def passed(self) -> bool:
        return all(finding.status != "failed" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return "\n".join(f"{f.status:<8}{f.name:<12}{f.detail}" for f in self.findings)


class _Nudge(Command):
    c: float
    whole_numbers: bool

    def apply(self, me: Any, sent: Sent) -> None:
        me.velocity = me.velocity * 0.9 + Vec(1, 2, 3).scaled_to(0.05 * min(self.c, 1.0))
        for name, field in me._fields.items():
            value = getattr(me, name)
            if field.kind is float:
                setattr(me, name, value * 0.99 + 0.001)
            elif field.kind in (int, bool) and self.whole_numbers:
                setattr(me, name, not value if field.kind is bool else value ^ 1)


@with_short_tracebacks
def check(
    model: Model | type[Model],
    turns: int = 30,
    *,
    seed: int = 0,
    max_players: int | None = None,
    players: Any = None,
    place: str | None = None,
    **table_options: Any,
) -> CheckReport:
    """Run a model several ways, with `max_players` of its starting players, and compare every bit.

    By default that is 200, or all of them if the model fails without the rest. `players` and the
    options that go with it are as for `run`.

    Raises ModelError if the model itself fails, and InputError if it should compile and cannot.
    """
    model, turns = require_model(model), require_whole("turns", turns, 1)
    require_known(table_options, TableOptions, model)
    given = starting_table(
        model, cast(TableOptions, table_options | {"players": players, "place": place})
    )
    table = given.columns if given else None
    plain = Blueprint(model, require_whole("seed", seed, 0), False, id_salt(table))
    own = Blueprint(model, seed, True, plain.id_salt) if model.compiled else plain
    warn_of_mistakes(plain.plan, model.compiled)
    most = _PLAYERS if max_players is None else require_whole("max_players", max_players, 1)
    start, everyone = small_start(plain, table, most)
    own.compile(with_barriers=True)
    generators = _shared_generators()
    try:
        reference = trace(plain, start, turns)
    except ModelError as error:  # It may name players that were left out.
        if everyone <= most:
            raise
        if max_players is not None:
            cut = f"Only {most:,} of {everyone:,} players were run; see --max-players"
            raise ModelError(f"{error.args[0]}\n{cut}", error.args[1]) from None
        _log.warning(f"The model fails with {most} of its players, so all {everyone:,} are run.")
        start, _ = small_start(plain, table, most := everyone)
        reference = trace(plain, start, turns)
    state = _outside_state(plain.plan, generators)
    base = reference if own is plain else trace(own, start, turns)

    def compare(name: str, claim: str, advice: str, *others: list[Moment]) -> Finding:
        for other in others:
            for first in differences(plain.plan.schema, base, other):
                return Finding(name, "failed", f"first difference at {first}. {advice}")
        return Finding(name, "passed", claim)

    try:
        layouts = trace(own, start, turns, 5), trace(own, start, turns, 2, "process")
    except (Unavailable, WorkerLost) as error:
        raise RunError(str(error)) from None
    size = f"{len(base[0].players)} players, {len(base) - 1} turns"
    findings = [
        state,
        compare(
            "repeat",
            f"the same bits again ({size})",
            _OUTSIDE_STATE,
            trace(own, small_start(own, table, most)[0], turns),
        ),
        compare(
            "layouts",
            "the same bits on 5 chunks, and on 2 processes",
            f"{_OUTSIDE_STATE} Loop over a set of text as sorted(the_set).",
            *layouts,
        ),
        compare(
            "compiled",
            "the same bits compiled and uncompiled",
            _NUMBA_DIFFERS if state.status == "passed" else _OUTSIDE_STATE,
            reference,
        )
        if model.compiled
        else Finding("compiled", "skipped", "the model does not set compiled = True"),
        _light_cone(own, start, base),
    ]
    return CheckReport(findings)


def _shared_generators() -> dict[str, str]:
    return {
        "the random module": repr(random.getstate()),
        "numpy.random": repr([np.asarray(part).tolist() for part in np.random.get_state()]),
    }


def _outside_state(before: Plan, generators: dict[str, str]) -> Finding:
    now = Plan(before.model).code.variables
    changed = [name for name, value in now.items() if before.code.variables.get(name) != value]
    faults = [f"changed {name}" for name in changed]
    faults += [
        f"drew from {n}" for n, state in _shared_generators().items() if state != generators[n]
    ]
    if faults:
        return Finding("state", "failed", f"the run {' and '.join(faults)}. {_OUTSIDE_STATE}")
    return Finding("state", "passed", "no variable outside the players changed")


def _light_cone(blueprint: Blueprint, start: Any, base: list[Moment]) -> Finding:
    """Nudge a few players in turn 0, one at a time, and look for changes ahead of light."""
    space, players, turns = blueprint.plan.space, base[0].players, len(base) - 1
    speed = space.c + CUBE_DIAGONAL * space.group_edge + WALL_GAP
    chosen = {0, len(players) // 2, len(players) - 1} if len(players) and space.c < math.inf else ()
    compared = 0
    for row in sorted(chosen):
        id, origin = int(players.newest("id")[row]), Vec(*players.newest("position")[row])

        def is_outside(turn: int, position: Vec, origin: Vec = origin) -> bool:
            return space.offset(origin, position).length() > speed * turn

        try:
            nudged = trace(
                blueprint, start, turns, orders={0: [(id, id, box(_Nudge(space.c, True)))]}
            )
        except ModelError:  # The model may need its ints to be what they were.
            nudged = trace(
                blueprint, start, turns, orders={0: [(id, id, box(_Nudge(space.c, False)))]}
            )
        for change in differences(blueprint.plan.schema, base, nudged):
            if any(is_outside(change.turn, position) for position in change.positions):
                detail = (
                    f"a nudge to player {id} in turn 0 outran light: {change}. {_OUTSIDE_STATE}"
                )
                return Finding("light cone", "failed", detail)
        compared += sum(
            is_outside(turn, Vec(*position))
            for turn, moment in enumerate(base[1 : len(nudged)], 1)
            for position in moment.players.newest("position")
        )
    if not compared:
        return Finding(
            "light cone", "skipped", "nobody is ever outside a nudged player's light cone"
        )
    return Finding(
        "light cone", "passed", f"nudges left {compared:,} records outside their cones alone"
    )
