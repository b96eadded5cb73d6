"""Tells a sweep's points apart, from each other and from those that a folder already holds."""

import contextlib
import json
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.inputs.sweep_spec import SweepSpec
from distsim.interface.parameters import conform
from distsim.objects.code import Code
from distsim.objects.syntax import short_hash
from distsim.runs.storage import files, format_1, identity
from distsim.runs.storage.tables import plain

Points = dict[str, dict[str, Any]]  # The varied values, by the point's fingerprint.


def distinct_points(spec: SweepSpec) -> Points:
    """Defaults are left out, so a model that gains a parameter keeps its points."""

    def hash_of(name: str, value: Any) -> str:
        if id(value) not in known.setdefault(name, {}):
            known[name][id(value)] = Code(object, {name: value}).fingerprint
        return known[name][id(value)]

    known: dict[str, dict[int, str]] = {}
    defaults = {hash_of(name, default) for name, default in _defaults(spec).items()}
    points: Points = {}
    for point in spec.points:
        hashes = {hash_of(name, value) for name, value in (spec.fixed | point).items()}
        points.setdefault(short_hash(sorted(hashes - defaults))[:16], point)
    return points


def new_manifest(spec: SweepSpec, points: Points, folder: Path) -> dict[str, Any]:
    """A point's `key` names its files."""
    labels = {name: _labels(name, [p[name] for p in points.values()]) for name in spec.varied}
    return files.new_manifest(
        "sweep",
        model=identity.describe_model(spec.model, folder),
        turns=spec.turns,
        set=plain(spec.fixed),
        varied=spec.varied,
        seeds=spec.seeds,
        snapshot_every=spec.snapshot_every,
        snapshot_fields=spec.snapshot_fields,
        status="running",
        points=[
            {"key": key, "fingerprint": key, "values": {n: labels[n][i] for n in spec.varied}}
            for i, key in enumerate(points)
        ],
    )


def continue_manifest(
    manifest: dict[str, Any], before: dict[str, Any], spec: SweepSpec, points: Points, folder: Path
) -> None:
    """Take over the stored sweep's keys. Raises InputError if it is not a part of this one."""
    stored = {point.get("fingerprint", point["key"]): point["key"] for point in before["points"]}
    for entry in manifest["points"]:
        known_as = entry["fingerprint"]
        if before["format"] == 1:
            known_as = _key_in_format_1(before, spec, points[known_as], stored)
        entry["key"] = stored.pop(known_as, entry["key"])
    changes = identity.changes(before["model"], spec.model)
    differences = {
        f"model ({identity.listed(changes)})": changes,
        "number of turns": before["turns"] != manifest["turns"],
        "snapshot_every": before.get("snapshot_every", 0) != manifest["snapshot_every"],
        "snapshot_fields": before.get("snapshot_fields") != manifest["snapshot_fields"],
        "set of parameters": stored,
        "set of seeds": {*before["seeds"]} - {*manifest["seeds"]},
    }
    for what in filter(differences.get, differences):
        raise InputError(
            f"{folder} holds a sweep with another {what}. Values and seeds can be added to a sweep;"
            " for anything else choose another folder, or use --overwrite (overwrite=True)"
        )
    manifest["model"]["state"] = before["model"].get("state", [])


def _key_in_format_1(
    before: dict[str, Any], spec: SweepSpec, point: dict[str, Any], keys: dict[str, str]
) -> str:
    """A sweep file's values were not converted then, so the same file may now hash otherwise."""
    declared = {name: field.default for name, field in spec.model._fields.items()}
    key = format_1.point_key(spec.model, declared | spec.fixed | point)
    if key in keys or not format_1.was_written_as(spec.fixed, before["set"]):
        return key
    alike = (p["key"] for p in before["points"] if format_1.was_written_as(point, p["values"]))
    return next(alike, key)


def _defaults(spec: SweepSpec) -> dict[str, Any]:
    """As a point would have them: for a float, a default of 1 is 1.0."""
    defaults = {name: field.default for name, field in spec.model._fields.items()}
    for name, field in spec.model._fields.items():
        with contextlib.suppress(ValueError):
            defaults[name] = conform(field.kind, field.default)
    return defaults


def _labels(name: str, values: list[Any]) -> list[Any]:
    """Values as a table shows them. Different ones that would look alike are numbered."""
    distinct = {id(value): value for value in values}
    labels = {key: plain(value) for key, value in distinct.items()}
    alike: dict[str, dict[str, list[int]]] = {}
    for key, value in distinct.items():
        look = json.dumps(labels[key])
        alike.setdefault(look, {}).setdefault(Code(object, {name: value}).fingerprint, []).append(
            key
        )
    for look, groups in alike.items():
        for number, keys in enumerate(groups.values() if len(groups) > 1 else (), 1):
            text = labels[keys[0]] if isinstance(labels[keys[0]], str) else look
            labels |= dict.fromkeys(keys, f"{text} #{number}")
    return [labels[id(value)] for value in values]
