"""A program or a script that was written against a release still runs."""

import json

import pytest

import asyncsample
from tests.release.record import RELEASES, commands, handed_out, names

RELEASED_NAMES, RELEASED_COMMANDS = (
    {release: json.loads((folder / name).read_text()) for release, folder in RELEASES.items()}
    for name in ("names.json", "commands.json")
)
every_release = pytest.mark.parametrize("release", RELEASES)


def accepts_every_call(now, then):
    def by_position(parameters):
        return [each for each in parameters if not each.startswith("KEYWORD_ONLY")]

    return (
        set(then) <= set(now)
        and by_position(now)[: len(by_position(then))] == by_position(then)
        and all("=" in added for added in set(now) - set(then))
    )


@every_release
def test_every_name_argument_and_default(release):
    now = names() | handed_out()
    for name, then in RELEASED_NAMES[release].items():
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


@every_release
def test_an_edge_unpacks_as_it_did_and_an_oracle_needs_no_more(release):
    assert len(asyncsample.Edge._fields) == len(RELEASED_NAMES[release]["asyncsample.Edge"])
    required = {"survey", "node_bound", "degrees", "neighbours", "edges"}
    assert asyncsample.Oracle.__abstractmethods__ == required


@pytest.mark.parametrize(
    ("release", "name"), [(each, name) for each in RELEASES for name in RELEASED_COMMANDS[each]]
)
def test_every_command_and_flag(release, name):
    now, then = commands()[name], RELEASED_COMMANDS[release][name]
    assert now["arguments"] == then["arguments"]
    for flag, about in then["flags"].items():
        # Of the released flags, only --by may have become repeatable.
        repeatable = about["repeatable"] or (flag == "--by" and now["flags"][flag]["repeatable"])
        expected = about | {"choices": [], "repeatable": repeatable}
        assert now["flags"][flag] | {"choices": []} == expected, flag
        assert set(about["choices"]) <= set(now["flags"][flag]["choices"]), flag
    assert not any(now["flags"][flag]["required"] for flag in now["flags"].keys() - then["flags"])
