"""`up` and `down` on AWS. Ray's launcher and SSH are stand-ins, and the head is a folder."""

import builtins
import os
import sys
from unittest import mock

import cluster
import pytest
from client import cloud

from tests.launch.user import ROOT

RAY = """\
    #!/bin/sh
    [ "$1" = get-head-ip ] || { echo "$1" >> "$HOME/calls"; exit; }
    [ -f "$HOME/complaint" ] || { echo head.invalid; exit; }
    cat "$HOME/complaint" >&2
    exit 1
    """
SSH = """\
    #!/bin/sh
    for last; do :; done
    exec sh -c "$last"
    """
NOT_FOUND = "RuntimeError: Head node of cluster (distsim) not found!"


@pytest.fixture
def aws(tmp_path, write, monkeypatch, capsys):
    """Runs a verb. Gives its exit status, whether Ray's launcher ran, and what was said."""
    for name, script in (("ray", RAY), ("ssh", SSH)):
        write(name, script).chmod(0o755)
    file = write("aws.yaml", (ROOT / "cluster-aws.yaml").read_text().replace("YOUR_", ""))
    (tmp_path / "distsim-venv").symlink_to(sys.prefix)
    (tmp_path / "distsim-jobs/big/results").mkdir(parents=True)
    write("distsim-jobs/big/results/table", "1")
    monkeypatch.setattr(cloud, "_RAY", str(tmp_path / "ray"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)

    def run(*words, answer=None):
        def ask(question):
            if answer is None:
                raise EOFError
            return answer

        calls = write("calls", "")
        monkeypatch.setattr(builtins, "input", ask)
        monkeypatch.setattr(sys, "argv", ["cluster.py", "--config", str(file), *words])
        return cluster.main(), words[0] in calls.read_text().split(), capsys.readouterr().out

    return run


@pytest.mark.parametrize("verb", ["up", "down"])
def test_a_head_with_unfetched_results_is_touched_only_after_a_yes(verb, aws):
    status, has_run, said = aws(verb)
    assert (status, has_run) == (2, False) and "not been fetched: big" in said
    assert aws(verb, answer="n")[:2] == (2, False)
    assert aws(verb, answer="y")[:2] == (0, True)


def test_fetched_results_need_no_question_until_they_change(aws, tmp_path):
    aws("fetch", "big")
    assert aws("up")[:2] == (0, True)
    os.utime(tmp_path / "distsim-jobs/big/results/table", (2**32, 2**32))
    assert aws("up")[:2] == (2, False)
    assert aws("down", "--yes")[:2] == (0, True)


@pytest.mark.parametrize(
    ("complaint", "expected"),
    [
        (NOT_FOUND, (0, True)),
        (f"Head node (i-1) is in state update-failed.\n{NOT_FOUND}", (2, False)),
        ("Unable to locate credentials", (2, False)),
    ],
)
def test_up_goes_on_unasked_only_if_there_is_surely_no_head(complaint, expected, aws, write):
    write("complaint", complaint)
    assert aws("up")[:2] == expected


def test_the_stand_in_complains_in_rays_own_words(monkeypatch):
    from ray.autoscaler._private import commands

    provider = mock.Mock(non_terminated_nodes=lambda tags: ["i-1"], node_tags=lambda node: {})
    monkeypatch.setattr(commands, "cli_logger", logger := mock.Mock())
    with pytest.raises(RuntimeError) as error:
        commands._get_running_head_node({"cluster_name": "distsim"}, "", None, _provider=provider)
    assert str(error.value) in NOT_FOUND
    assert "(i-1) is in state" in logger.warning.call_args.args[0]


def test_a_login_script_that_spoils_a_fetch_leaves_the_results_unfetched(aws, write, tmp_path):
    write("ssh", SSH.replace("exec", "echo Welcome; exec"))
    assert aws("fetch", "big")[0] == 2 and not (tmp_path / "runs" / "big").exists()
    assert "not been fetched: big" in aws("down")[2]
