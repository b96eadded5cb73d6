"""What compiled code can do, and what a user is told when it cannot."""

import math
import os
from collections.abc import Callable

import numpy as np
import pytest

import distsim as ds

ORIGIN = ds.Vec(1, 2, 3)
WEIGHTS = np.array([0.5, 0.25])


def clamp(x, high=1.0):
    return min(x, high)


class Probe(ds.Player):
    arrow: ds.Vec = ds.Vec(0, 0, 0)
    number: float = 0.0
    count: int = 0
    flag: bool = False

    @property
    def pace(self):
        return self.velocity.length()

    def bump(self, by):
        self.count += by


class Nothing(ds.Command):
    def apply(self, me, sent):
        me.bump(sent.cube[0] + sent.sender)


class Push(ds.Command):
    arrow: ds.Vec
    scale: float = 2

    def apply(self, me, sent):
        me.arrow += self.arrow * self.scale


class Everything(ds.Model):
    player = Probe
    boundary: str = "wrap"
    sight: float | None = 4.0
    mode: str = "on"
    table: tuple[float, ...] = (1, 2, 3)
    wind: ds.Vec = ds.Vec(0.1, 0, 0)
    cap: float | None = None
    shape: Callable = clamp
    LIMIT = 3

    def setup(self, world):
        world.add(position=world.random.uniform(0, 10, (40, 3)))

    def half(self, x):
        return x / 2

    @ds.regular
    def vectors(self, me, turn):
        x, y, z = me.position
        v = (-ORIGIN + 2 * me.arrow.scaled_to(1) - ds.Vec(x, 1, z) / 3).cross(self.wind) + ds.Vec(
            0, y, 0
        )
        me.arrow = (
            v * self.shape(self.half(v.dot(v)), 0.5) if v != ORIGIN else ds.Vec(v[0], v[-1], 0)
        )
        me.number = self.table[me.id % 3] + WEIGHTS[me.id % 2] + me.pace + self.size[0] + me.cube[1]
        me.flag = self.mode == "on" and self.cap is None and me.group > self.LIMIT

    @ds.regular
    def looks(self, me, turn):
        near = turn.view.within(2.5)
        me.bump(len(near) + 100 * len([other.id for other in turn.view if other.flag]))
        if turn.view.get(me.id + 1):
            me.bump(1000)
        for other in near:
            for third in turn.view:
                me.number += turn.view.offset(other).length() * third.pace
        if near and near.get(near[-1].id) is not None:
            turn.send(turn.random.choice(near).id, Push(me.arrow))
            turn.send(near[0].id, Nothing())

    @ds.dilated
    def draws(self, me, turn):
        random = turn.random
        me.number += (
            random.normal(1, 2) + random.uniform(high=3.0) + random.choice((1, 5)) + random.random()
        )
        me.count += random.integers(10) + random.integers(-5, 5)
        target = ds.add_velocities(
            self.wind, random.cone(random.direction() * 0.7, math.pi / 3), self.c
        )
        me.velocity = ds.rocket_steer(1.0, me.velocity, target, 0.3, self.c)
        me.number += ds.lorentz_factor(me.velocity, self.c)

    @ds.measure
    def momentum(self, me) -> ds.Vec:
        return me.velocity * me.number

    @ds.measure
    def is_odd(self, me) -> bool:
        return me.count % 2 == 1

    def report(self, totals):
        return {"momentum": totals.sum("momentum"), "odd": totals.sum("is_odd")}


def test_the_whole_interface_gives_the_same_bits_compiled():
    plain, compiled = (ds.run(Everything(), 12, seed=1, compiled=c) for c in (False, True))
    assert plain.commands["applied"] > 50
    assert compiled.players.to_pylist() == plain.players.to_pylist()
    assert (compiled.digest, compiled.metrics) == (plain.digest, plain.metrics)


def test_new_parameter_values_never_recompile():
    first = Everything()
    second = Everything(
        mode="off", table=(4.5,) * 9, cap=2, c=math.inf, sight=None, size=7, wind=(0, 0, 0)
    )
    entries = []
    for model in (first, second):
        with ds.Simulation(
            model, compiled=True, players={"x": [1], "y": [1], "z": [1]}
        ) as simulation:
            entries.append(simulation._runner.blueprint.bindings.compile())
    assert entries[0] is entries[1]


MODEL = """
    import distsim as ds
    import helpers

    BONUS = {bonus}

    class Box(ds.Player):
        value: int = 0

    class Boxes(ds.Model):
        player, compiled = Box, True

        def setup(self, world):
            world.add(position=(1, 1, 1))

        @ds.regular
        def fill(self, me, turn):
            {line}

        def report(self, totals):
            return dict(value=totals.sum("value"))
    """


@pytest.mark.slow
def test_editing_a_model_or_its_helper_never_runs_stale_code(write, cli):
    def run(bonus, inner):
        write("helpers.py", f"def inner():\n    return {inner}\ndef outer():\n    return inner()")
        write("model.py", MODEL.format(bonus=bonus, line="me.value = helpers.outer() + BONUS"))
        done = cli(
            "run", "model.py", "--turns", 1, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        )
        return int(done.stdout.split("value=")[1].split()[0]), "Compiling Boxes" in done.stderr

    fresh = int.from_bytes(os.urandom(5))  # So that no earlier run has cached this model.
    assert run(fresh, 1) == (fresh + 1, True)
    assert run(fresh, 1) == (fresh + 1, False)
    assert run(fresh, 2) == (fresh + 2, True)
    assert run(fresh + 5, 2) == (fresh + 7, True)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("me.value = len(open('file').read())", "open"),
        ("me.valeu = 1", "no typed field 'valeu'"),
        ("me.value = int(np.linalg.norm(me.position))", ".length()"),
        ("turn.send(turn.view[0], 1)", "Name(...)"),
        ("me.value = 0.5", "'value' cannot hold a float"),
        ("turn.view[0].value = 1", "'value' is read-only"),
        ("values = (other.value for other in turn.view)", "square brackets"),
    ],
)
def test_a_model_that_cannot_compile_gets_a_short_message_with_its_line(line, reason, write):
    from distsim.inputs.model_spec import find_model

    file = write(
        "uncompilable.py", MODEL.format(bonus=0, line=line).replace("helpers", "numpy as np")
    )
    with pytest.raises(ds.InputError) as caught:
        ds.run(find_model(str(file)), 1)
    where, shown, why, remedy = str(caught.value).splitlines()
    assert where == f'Boxes cannot be compiled at "{file}", line 18:'
    assert shown.strip() == line
    assert reason in why
    assert "compiled=False" in remedy
    assert len(caught.traceback) <= 3  # This test, `run`, and what hides the rest.


@pytest.mark.slow
def test_a_model_that_extends_an_installed_one_compiles_with_its_commands():
    from distsim.models import Colonies

    class Generous(Colonies):
        trade: float = 0.5

    assert ds.run(Generous(), 20, seed=1).digest == ds.run(Colonies(trade=0.5), 20, seed=1).digest
