"""A program or a script that was written against the release still runs."""

import json

import pytest

import asyncsample
from tests.release.record import STORED, commands, names

RELEASED_NAMES = json.loads((STORED / "names.json").read_text())
RELEASED_COMMANDS = json.loads((STORED / "commands.json").read_text())


def accepts_every_call(now, then):
    def by_position(parameters):
        return [each for each in parameters if not each.startswith("KEYWORD_ONLY")]

    return (
        set(then) <= set(now)
        and by_position(now)[: len(by_position(then))] == by_position(then)
        and all("=" in added for added in set(now) - set(then))
    )


def test_every_name_argument_and_default():
    now = names()
    for name, then in RELEASED_NAMES.items():
        if isinstance(then, list):
            assert accepts_every_call(now[name], then), name
        else:
            assert now[name] == then, name


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        (["POSITIONAL a", "POSITIONAL b=1", "KEYWORD_ONLY c=2"], True),
        (["POSITIONAL a", "POSITIONAL b=1", "KEYWORD_ONLY c"], False),
        (["POSITIONAL a", "POSITIONAL c=2", "POSITIONAL b=1"], False),
        (["POSITIONAL a", "POSITIONAL b=2"], False),
        (["POSITIONAL a"], False),
    ],
)
def test_the_check_allows_only_new_optional_arguments(now, accepted):
    assert accepts_every_call(now, ["POSITIONAL a", "POSITIONAL b=1"]) == accepted


def test_an_edge_unpacks_as_it_did_and_an_oracle_needs_no_more():
    assert len(asyncsample.Edge._fields) == len(RELEASED_NAMES["asyncsample.Edge"])
    required = {"survey", "node_bound", "degrees", "neighbours", "edges"}
    assert asyncsample.Oracle.__abstractmethods__ == required


@pytest.mark.parametrize("name", RELEASED_COMMANDS)
def test_every_command_and_flag(name):
    now, then = commands()[name], RELEASED_COMMANDS[name]
    assert now["arguments"] == then["arguments"]
    for flag, about in then["flags"].items():
        assert now["flags"][flag] | {"choices": []} == about | {"choices": []}, flag
        assert set(about["choices"]) <= set(now["flags"][flag]["choices"]), flag
    assert not any(now["flags"][flag]["required"] for flag in now["flags"].keys() - then["flags"])
