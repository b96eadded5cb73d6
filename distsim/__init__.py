from distsim.errors import InputError, ModelError, RunError
from distsim.interface.model import Model, dilated, measure, regular
from distsim.interface.player import Command, Globals, Player, Sent
from distsim.interface.totals import Totals
from distsim.interface.turn import Turn
from distsim.interface.world import World
from distsim.spacetime.relativity import add_velocities, lorentz_factor, rocket_cost, rocket_steer
from distsim.vec import Vec
