"""Agent-based models in 4D relativistic spacetime. The names here are the public interface."""

from distsim.display.plot import plot
from distsim.display.show import show
from distsim.errors import InputError, ModelError, RunError
from distsim.interface.model import Model, dilated, measure, regular
from distsim.interface.player import Command, Globals, Player, Sent
from distsim.interface.totals import Totals
from distsim.interface.turn import Turn
from distsim.interface.world import World
from distsim.moved import keep_old_names
from distsim.runs.checking.check import check
from distsim.runs.load import load
from distsim.runs.result import Result, SweepResult
from distsim.runs.running.new_run import run
from distsim.runs.running.resumed_run import resume
from distsim.runs.running.simulation import Simulation
from distsim.runs.sweeps.sweep import sweep
from distsim.spacetime.relativity import add_velocities, lorentz_factor, rocket_cost, rocket_steer
from distsim.vec import Vec
from distsim.version import __version__

keep_old_names()

__all__ = [
    "Command",
    "Globals",
    "InputError",
    "Model",
    "ModelError",
    "Player",
    "Result",
    "RunError",
    "Sent",
    "Simulation",
    "SweepResult",
    "Totals",
    "Turn",
    "Vec",
    "World",
    "__version__",
    "add_velocities",
    "check",
    "dilated",
    "load",
    "lorentz_factor",
    "measure",
    "plot",
    "regular",
    "resume",
    "rocket_cost",
    "rocket_steer",
    "run",
    "show",
    "sweep",
]
