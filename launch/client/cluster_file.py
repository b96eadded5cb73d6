"""Reads a Ray cluster file, and checks what Ray's own validator lets through."""

import re
from pathlib import Path
from typing import Any

import yaml
from node import Refusal


def read_cluster_file(file: Path, allow_blanks: bool) -> dict[str, Any]:
    try:
        config = yaml.safe_load(file.read_bytes())
        texts = {"ssh_user": config["auth"]["ssh_user"], "type": config["provider"]["type"]}
        if texts["type"] == "local":
            texts["head_ip"] = config["provider"]["head_ip"]
            workers = config["provider"]["worker_ips"]
            if not isinstance(workers, list):
                raise Refusal(f"worker_ips in {file} must be a list, such as [a, b] or []")
            texts |= {f"entry {n} of worker_ips": host for n, host in enumerate(workers, 1)}
    except (OSError, yaml.YAMLError, TypeError) as error:
        raise Refusal(f"cannot read {file}: {error}") from None
    except KeyError as error:
        raise Refusal(f"{file} lacks {error}") from None
    for key, text in texts.items():
        if not (isinstance(text, str | int) and re.fullmatch(r"[^\s-]\S*", str(text))):
            raise Refusal(f"{key} in {file} must be one word, not {text!r}")
    for key, commands in config.items():
        is_text = isinstance(commands, list) and all(isinstance(c, str) for c in commands)
        if str(key).endswith("_commands") and not is_text:
            raise Refusal(f"{key} in {file} must be a list of commands")
    config["cluster_name"] = str(config.get("cluster_name", "default"))
    if not re.fullmatch(r"\w[\w.-]*", config["cluster_name"]):
        raise Refusal(f"cluster_name in {file} may have only letters, digits, and _ . -")
    if (blank := re.search(r"YOUR_\w+", str(config))) and not allow_blanks:
        raise Refusal(f"replace {blank[0]} in {file} first")
    return dict(config)
