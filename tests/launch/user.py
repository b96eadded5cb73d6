"""A user's own model, in two files, and the cluster file that the user fills in."""

import textwrap
from pathlib import Path

import distsim as ds
from distsim.inputs.model_spec import find_model

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "launch" / "cluster.py"

FILES = {
    "charity.py": """
        import distsim as ds
        from giving import gift, leave_a_trace, linger

        class Colony(ds.Player):
            wealth: float = 1.0

        class Aid(ds.Command):
            amount: float
            def apply(self, me, sent):
                me.wealth += self.amount

        class Charity(ds.Model):
            player = Colony
            players: int = 12
            title: str = ""
            size = (12, 4, 4)
            sight = 3

            def setup(self, world):
                where = world.random.uniform(0, self.size, (self.players, 3))
                world.add(position=where, wealth=range(self.players))

            @ds.regular
            def give(self, me, turn):
                leave_a_trace()
                for other in turn.view:
                    if other.wealth < me.wealth:
                        turn.send(other.id, Aid(amount=(amount := gift(me.wealth, turn.random))))
                        me.wealth -= amount

            def report(self, totals):
                linger()
                return {"poorest": totals.min("wealth"), "title": self.title}
        """,
    "giving.py": """
        import os
        import socket
        import time

        def gift(wealth, random):
            return wealth * random.uniform(0, 0.1)

        def leave_a_trace():
            if os.path.isdir("/run/home"):
                open(f"/run/home/ran-on-{socket.gethostname()}", "w").close()

        def linger():
            "By these files, a test makes a run last as long as it needs, using no CPU."
            if os.path.exists("/run/home/linger"):
                open("/run/home/lingering", "a").write(".")
                time.sleep(1)
            while os.path.exists("/run/home/hold"):
                open("/run/home/held", "w").close()
                time.sleep(0.1)
        """,
    "light.toml": """
        model = "charity.py:Charity"
        turns = 3
        seeds = 2
        [vary]
        players = [4, 5]
        """,
}
TURNS = 300  # More than a lingering run can do while a test waits.
RUN = ("run", "charity.py", "--turns", TURNS, "--seed", 1)
# Python's arguments for `ray start`, less the API server, which would look for a cloud.
RAY_START = (
    "-uc",
    "from ray._private.node import Node; from ray.scripts.scripts import start; "
    "Node.start_api_server = Node.start_ray_client_server = lambda *args, **kwargs: None; start()",
    "--block",
    "--disable-usage-stats",
)


def write_model(folder):
    for name, text in FILES.items():
        (folder / name).write_text(textwrap.dedent(text))


def inline(folder, turns=TURNS, seed=1, **parameters):
    return ds.run(find_model(str(folder / "charity.py"))(**parameters), turns, seed=seed)


def assert_is_the_sweep(results, folder):
    expected = [inline(folder, 3, seed, players=n).digest for n in (4, 5) for seed in (0, 1)]
    assert ds.load(results).runs["digest"].to_pylist() == expected


def turns_lingered(home):
    return len((home / "lingering").read_text()) if (home / "lingering").exists() else 0


def filled_in(head, *workers):
    return (
        (ROOT / "cluster.yaml")
        .read_text()
        .replace("YOUR_HEAD_IP", head)
        .replace("YOUR_WORKER_IP_1, YOUR_WORKER_IP_2", ", ".join(workers))
        .replace("YOUR_USER_NAME", "root")
    )
