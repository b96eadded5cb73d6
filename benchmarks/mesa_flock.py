"""The benchmark flock as a Mesa user would write it: no light delay, order collected each step."""

import time

import mesa
import numpy as np
from mesa.experimental.continuous_space import ContinuousSpace, ContinuousSpaceAgent
from numpy.typing import NDArray

SIGHT, SPEED, NOISE = 3.0, 0.5, 0.5


class Ship(ContinuousSpaceAgent):
    def __init__(self, model: "Flock", position: NDArray[np.float64]) -> None:
        super().__init__(model.space, model)
        self.position = position
        self.velocity = self.turned(np.array([0.0, 0.0, 1.0]), np.pi)

    def turned(self, axis: NDArray[np.float64], angle: float) -> NDArray[np.float64]:
        axis = axis / np.linalg.norm(axis)
        across = self.model.rng.normal(size=3)
        across -= (across @ axis) * axis
        cosine = self.model.rng.uniform(np.cos(angle), 1.0)
        return SPEED * (cosine * axis + np.sqrt((1 - cosine**2) / (across @ across)) * across)

    def steer(self) -> None:
        neighbours, _ = self.get_neighbors_in_radius(SIGHT)
        heading = sum((other.velocity for other in neighbours), self.velocity)
        self.next_velocity = self.turned(heading, NOISE)

    def move(self) -> None:
        target, size = self.position + self.next_velocity, self.model.size
        outside = (target <= 0) | (target >= size)
        self.velocity = np.where(outside, -self.next_velocity, self.next_velocity)
        self.position = target.clip(1e-6, size - 1e-6)


class Flock(mesa.Model):
    def __init__(self, players: int, size: int) -> None:
        super().__init__(seed=1)
        self.size = size
        self.space = ContinuousSpace([[0, size]] * 3, random=self.random, n_agents=players)
        for position in self.rng.uniform(0, size, (players, 3)):
            Ship(self, position)
        self.datacollector = mesa.DataCollector({"order": Flock.order})

    def order(self) -> float:
        total = np.sum(self.agents.get("velocity"), axis=0)
        return float(np.linalg.norm(total) / (SPEED * len(self.agents)))

    def step(self) -> None:
        self.agents.do("steer")
        self.agents.do("move")
        self.datacollector.collect(self)


def seconds_a_turn(players: int, size: int, turns: int) -> float:
    flock = Flock(players, size)
    began = time.perf_counter()
    for _ in range(turns):
        flock.step()
    return (time.perf_counter() - began) / turns
