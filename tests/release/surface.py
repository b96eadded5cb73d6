"""Describes the public surface as data: names, signatures, commands and flags."""

import argparse
import dataclasses
import importlib.util
import inspect
import typing
from pathlib import Path
from unittest import mock

import typer

import distsim as ds
import distsim.cli
import distsim.models

_PROTOCOL = {"__enter__", "__exit__", "__iter__", "__len__", "__getitem__", "__bool__"}


def _parameters(function):
    """Name, kind and default of each, with `**options` spelled out."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            (options,) = typing.get_args(parameter.annotation)
            described += [f"{name} KEYWORD_ONLY optional" for name in options.__annotations__]
        else:
            default = "required" if parameter.default is parameter.empty else parameter.default
            described.append(f"{parameter.name} {parameter.kind.name} {default}")
    return described


def _members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("distsim")]
    members = {}
    for base in reversed(own):
        members |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    found = {f"{name} is a {base.__name__}": [] for base in cls.__mro__ if base not in own}
    for member, value in members.items():
        if not member.startswith("_") or member in _PROTOCOL:
            found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else []
    if issubclass(cls, ds.Model):
        found[name] = [f"{key} KEYWORD_ONLY {value}" for key, value in vars(cls()).items()]
    elif dataclasses.is_dataclass(cls) or cls in (ds.Simulation, ds.Vec, ds.Sent):
        found[name] = _parameters(cls)
    return found


def names():
    """Each public name and member, with its parameters."""
    public = {f"ds.{name}": getattr(ds, name) for name in ds.__all__}
    public |= {f"models.{name}": getattr(distsim.models, name) for name in distsim.models.__all__}
    for part in ("view", "random"):
        public[f"turn.{part}"] = inspect.signature(getattr(ds.Turn, part).fget).return_annotation
    public["check()"] = inspect.signature(ds.check).return_annotation
    found = {}
    for name, value in public.items():
        found[name] = _parameters(value) if inspect.isfunction(value) else []
        if inspect.isclass(value):
            found |= _members(name, value)
    return found


def _flag(spellings, is_positional, is_required, default):
    kind = "POSITIONAL_ONLY" if is_positional else "KEYWORD_ONLY"
    return [f"{word} {kind} {'required' if is_required else default}" for word in spellings]


def commands():
    """Each subcommand of `distsim`, with its arguments and flags."""
    group = typer.main.get_command(distsim.cli.app)
    return {
        f"distsim {name}".strip(): [
            flag
            for p in command.params
            for flag in _flag(
                p.opts + p.secondary_opts, p.param_type_name == "argument", p.required, p.default
            )
        ]
        for name, command in {"": group, **group.commands}.items()
    }


def cluster_verbs(script):
    """Each verb of the cluster script, with its arguments and flags."""
    spec = importlib.util.spec_from_file_location("cluster_script", script)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    parsers = {}

    def capture(parser, *args):
        parsers[""] = parser
        raise StopIteration

    with mock.patch.object(argparse.ArgumentParser, "parse_args", capture):
        try:
            module.main()
        except StopIteration:
            parsers |= next(a.choices for a in parsers[""]._actions if a.choices)
    return {
        f"cluster.py {verb}".strip(): [
            flag
            for a in parser._actions
            for flag in _flag(
                a.option_strings or [a.dest],
                not a.option_strings,
                a.required,
                a.default.name if isinstance(a.default, Path) else a.default,
            )
        ]
        for verb, parser in parsers.items()
    }


def surface():
    script = Path(ds.__file__).parents[1] / "launch" / "cluster.py"
    return names() | commands() | cluster_verbs(script)
