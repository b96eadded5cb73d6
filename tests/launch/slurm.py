"""Debian's Slurm on the test network: the laptop logs in and controls, and two hosts compute."""

import os
import secrets
import sys
from pathlib import Path

from tests.launch.network import HOME
from tests.launch.user import ROOT
from tests.support.processes import wait_until

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
_CONFIGURATION = """
ClusterName=test
SlurmctldHost=laptop
SlurmUser=root
AuthInfo=socket=/run/munge.socket
StateSaveLocation=/run/slurm-state
SlurmdSpoolDir=/run/slurm-spool
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MessageTimeout=60
KillWait=120
DefMemPerCPU=2000
NodeName=n[1-2] CPUs=4 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


class Slurm:
    """All three share a home folder. They end with the network."""

    def __init__(self, network):
        self.login, self.home = network.laptop, network.laptop.home
        self.nodes = [network.add(name, self.home) for name in ("n1", "n2")]
        (self.home / "slurm.conf").write_text(_CONFIGURATION)
        (key := self.home / "munge.key").write_bytes(secrets.token_bytes(64))
        key.chmod(0o600)
        for host in (self.login, *self.nodes):
            host.environment["SLURM_CONF"] = f"{HOME}/slurm.conf"
            files = ("--socket=/run/munge.socket", "--pid-file=/run/munge.pid")
            files += ("--seed-file=/run/munge.seed", "--log-file=/run/munge.log")
            host.run("munged", "--force", f"--key-file={key}", *files)
            host.start("slurmctld" if host is self.login else "slurmd", "-D")
        # As after activating an environment.
        self.login.environment["PATH"] += f":{Path(sys.executable).parent}"
        self.login.environment["PYTHONPATH"] = os.environ.get("PYTHONPATH", "")
        idle = ("sinfo", "--noheader", "--states=idle", "--format=%D")
        wait_until(lambda: self.login.run(*idle, status=None).stdout.strip() == "2", 120, 0.5)

    def submit(self, options, *command):
        script = ROOT / "launch" / "slurm.sh"
        done = self.login.run("sbatch", "--parsable", *options.split(), script, *command)
        return done.stdout.strip()

    def state(self, job):
        listing = ("squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={job}")
        return self.login.run(*listing).stdout.strip()

    def log(self, job):
        file = self.home / f"slurm-{job}.out"
        return file.read_text() if file.exists() else ""

    def wait_while_it_runs(self, job, condition):
        def look():
            is_over = self.state(job) not in ("PENDING", "RUNNING", "COMPLETING")
            assert condition() or not is_over, self.log(job)
            return condition()

        wait_until(look, 400, 1)

    def finish(self, job, state="COMPLETED"):
        self.wait_while_it_runs(job, lambda: self.state(job) == state)
        return self.log(job)
