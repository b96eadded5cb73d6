"""Special relativity for models, compiled or not. Velocities are in cubes a turn."""

import math

from distsim.native import native
from distsim.vec import Vec


@native
def lorentz_factor(velocity: Vec, c: float) -> float:
    """Gamma: the turns that pass for each turn of proper time. Raises ValueError at or above c."""
    if not velocity.length() < c:
        raise ValueError("a speed must stay below c")
    return 1.0 / math.sqrt(1.0 - velocity.dot(velocity) / (c * c))


@native
def add_velocities(frame: Vec, velocity: Vec, c: float) -> Vec:
    """The velocity of something that moves at `velocity` as seen from a ship moving at `frame`."""
    gamma = lorentz_factor(frame, c)
    along = frame.dot(velocity) / (c * c)
    return (frame * (1.0 + along * gamma / (1.0 + gamma)) + velocity / gamma) / (1.0 + along)


@native
def rocket_cost(mass: float, velocity: Vec, target: Vec, c: float) -> float:
    """The rest mass that a photon rocket spends to go from `velocity` to `target` in one burn."""
    if not target.length() < c:
        raise ValueError("a speed must stay below c")
    beta = min(add_velocities(-velocity, target, c).length() / c, 1.0)
    return mass * (1.0 - math.sqrt((1.0 - beta) / (1.0 + beta)))


@native
def rocket_steer(mass: float, velocity: Vec, target: Vec, budget: float, c: float) -> Vec:
    """The velocity nearest to `target` that a photon rocket reaches on `budget` of rest mass.

    Nearest means that finishing the change later costs the least.
    """
    if rocket_cost(mass, velocity, target, c) <= max(budget, 0.0):
        return target
    if budget <= 0.0:
        return velocity
    kept = (mass - budget) / mass
    speed = c * (1.0 - kept * kept) / (1.0 + kept * kept)
    return add_velocities(velocity, add_velocities(-velocity, target, c).scaled_to(speed), c)
