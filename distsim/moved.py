"""Pickles name a class by its module. These modules had other names in a release."""

import importlib
import sys

_NOW = {
    "distsim.interface.frozen": "distsim.objects.frozen",
    "distsim.interface.pickling": "distsim.objects.pickling",
    "distsim.runs.check": "distsim.runs.checking.check",
    "distsim.runs.run": "distsim",
    "distsim.runs.runner": "distsim.runs.running.interventions",
    "distsim.runs.simulation": "distsim",
    "distsim.runs.sweep": "distsim",
}


def keep_old_names() -> None:
    sys.modules.update({old: importlib.import_module(new) for old, new in _NOW.items()})
