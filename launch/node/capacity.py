"""Asks a running Ray which nodes it has, and what is free on them."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from node import Refusal

_ANSWER_SECONDS = 60


class Node(NamedTuple):
    name: str
    ip: str
    state: str  # "up", "silent" or "lost".
    cpus: int
    free_cpus: int
    free_memory: int


@contextlib.contextmanager
def connected(address: str) -> Iterator[None]:
    from partitions import Unavailable
    from partitions.ray_session import ray_session

    try:
        with ray_session(address):
            yield
    except Unavailable as error:
        raise Refusal(str(error)) from None


def cpus() -> tuple[int, int]:
    """How many are free, and how many there are."""
    import ray

    return int(ray.available_resources().get("CPU", 0)), int(ray.cluster_resources().get("CPU", 0))


def nodes() -> list[Node]:
    """Each node is asked for its memory, as Ray knows only what there was at the start."""
    import ray
    from ray._private.state import available_resources_per_node
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    from partitions import limits

    # A machine that has joined again is listed twice, and its living entry counts.
    latest = {n["NodeManagerAddress"]: n for n in sorted(ray.nodes(), key=lambda n: n["Alive"])}
    free = available_resources_per_node()
    ask = ray.remote(num_cpus=0, max_retries=0)(lambda: limits.free_memory())
    answers = {
        ip: ask.options(
            scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        ).remote()
        for ip, node in latest.items()
        if node["Alive"]
    }
    ray.wait(list(answers.values()), num_returns=len(answers), timeout=_ANSWER_SECONDS)
    found = []
    for ip, node in latest.items():
        state, memory = "silent" if node["Alive"] else "lost", 0
        if node["Alive"]:
            with contextlib.suppress(ray.exceptions.RayError):
                state, memory = "up", ray.get(answers[ip], timeout=1)
        counts = (node["Resources"].get("CPU", 0), free.get(node["NodeID"], {}).get("CPU", 0))
        found.append(Node(node["NodeManagerHostname"], ip, state, *map(int, (*counts, memory))))
    return sorted(found)


def describe(node: Node) -> str:
    free = f"{node.free_cpus} of {node.cpus} CPUs and {node.free_memory / 1e9:.1f} GB free"
    return f"Node {node.name} ({node.ip}): {free if node.state == 'up' else node.state}"
