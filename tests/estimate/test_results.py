"""Estimates and groups as JSON, as data frames and as a notebook shows them."""

import datetime as dt
import json
import math
import pickle
import re

import neo4j.time
import numpy as np
import pandas as pd
import pytest
from fastapi.encoders import jsonable_encoder
from fastapi.responses import JSONResponse
from neo4j.spatial import CartesianPoint

from asyncsample import Estimate
from asyncsample.estimate import MeanAccumulator
from asyncsample.estimate.groups import known_groups
from asyncsample.estimate.result import exact, rounded

DAY = neo4j.time.Date(2024, 1, 31)
NOON = neo4j.time.DateTime(2024, 1, 31, 12)


def numbered(by, keys):
    return known_groups(by, {key: exact(at, 1) for at, key in enumerate(keys)}, 9, True, 0.0)


def strictly(value):
    found = json.loads(json.dumps(value, allow_nan=False))
    assert found == value == json.loads(JSONResponse(jsonable_encoder(value)).body)
    return found


def test_an_estimate_as_strict_json():
    names = "value", "low", "high", "samples", "converged", "guarantee"
    empty = None, None, None, 0, False, "asymptotic"
    assert strictly(MeanAccumulator().estimate().to_dict()) == dict(zip(names, empty, strict=True))
    found = Estimate(2**60 + 1, np.float32(1), math.inf, np.int64(3), np.False_, "finite-sample")
    assert list(strictly(found.to_dict()).values()) == [
        2**60 + 1,
        1,
        None,
        3,
        False,
        "finite-sample",
    ]


def test_groups_as_strict_json_with_keys_of_every_kind():
    keys = {
        None: None,
        math.nan: "NaN",
        -math.inf: "-Infinity",
        DAY: "2024-01-31",
        NOON: "2024-01-31T12:00:00",
        neo4j.time.Duration(days=1): "P1D",
        b"\xff": "/w==",
        (1, (DAY, math.nan)): [1, ["2024-01-31", "NaN"]],
        CartesianPoint((1.0, 2.0)): {"srid": 7203, "x": 1.0, "y": 2.0},
    }
    unknown = MeanAccumulator().estimate()
    groups = known_groups("k", dict.fromkeys(keys, unknown), 9, False, np.float64(0.5))
    assert strictly(groups.to_dict()) == {
        "by": "k",
        "groups": [{"key": key, **unknown.to_dict()} for key in keys.values()],
        "samples": 9,
        "converged": False,
        "unseen": 0.5,
    }


def test_groups_by_several_names():
    groups = numbered(("country", "day"), [("US", DAY), (None, DAY), (("a", "b"), None)])
    assert groups["US", dt.date(2024, 1, 31)].value == 0
    assert pickle.loads(pickle.dumps(groups)).to_dict() == strictly(groups.to_dict())
    assert groups.to_dict()["by"] == ["country", "day"]
    header, first, *_ = (
        re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in groups._repr_html_().split("<tr>")[1:]
    )
    assert header == ["country", "day", "value", "low", "high", "samples"]
    assert first == ["US", "2024-01-31", "0", "0", "0", "1"]


@pytest.mark.parametrize(
    "parts",
    [
        ["US", None, math.nan, ("a", "b"), 2**60 + 1],
        [DAY, None],
        [NOON, None],
        [NOON.replace(tzinfo=dt.UTC)],
        [neo4j.time.Duration(days=1), None],
        [],
    ],
)
def test_each_level_of_the_frame_is_typed_as_a_single_index_is(parts):
    frame = numbered(("a", "b"), [(part, side) for side in "xy" for part in parts]).to_pandas()
    single = numbered("a", parts).to_pandas().index
    assert frame.index.names == ["a", "b"]
    level = frame.index.get_level_values("a")[: len(parts)]
    assert (level.dtype, list(map(repr, level))) == (single.dtype, list(map(repr, single)))


def test_the_frame_can_be_searched_and_sorted():
    keys = [("US", NOON), (None, NOON), ("US", None), ("FR", NOON)]
    values = numbered(("a", "b"), keys).to_pandas()["value"]
    assert values["FR", pd.Timestamp("2024-01-31T12:00")] == 3
    assert values.xs("US").tolist() == [0, 2]
    assert values[values.index.get_level_values("a").isna()].tolist() == [1]
    assert values.sort_index().tolist() == [3, 0, 2, 1]


def test_true_and_one_stay_apart_in_a_level():
    index = numbered(("a", "b"), [(True, "x"), (1, "y")]).to_pandas().index
    assert list(map(repr, index.get_level_values("a"))) == ["True", "1"]


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (0.1 + 0.2, "0.3"),
        (1234567.8900000001, "1,234,567.89"),
        (-np.cumsum([0.1] * 10_000)[-1], "-1,000"),
        (123456789012.34001, "123,456,789,012.34"),
        (1 / 3, "0.333333333333"),
        (1e-300, "1e-300"),
        (2.0**51 + 0.5, f"{2**51:,}"),
        (2**53 + 1, "9,007,199,254,740,993"),
        (2.0**60, f"{2**60:,}"),
        (1e300, "1e+300"),
        (math.nan, "nan"),
    ],
)
def test_an_exact_value_is_shown_without_noise(value, shown):
    assert rounded(exact(value, 0)) == (shown, shown, shown)
    for result in exact(value, 0), known_groups("k", {"a": exact(value, 0)}, 0, True, 0.0):
        assert f"<td>{shown}</td>" in result._repr_html_()
