"""A parameter given as text, or in a sweep file, takes the type of its annotation or is refused."""

import dataclasses
import enum
import math
import pickle
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, NewType

import numpy as np
import pytest
from numpy.typing import NDArray

import distsim as ds
from distsim.inputs.model_spec import model_from_texts, split_settings
from distsim.inputs.sweep_spec import make_sweep
from distsim.interface.parameters import conform, from_file
from distsim.objects.frozen import checksum, freeze


class Rule(enum.Enum):
    CALM = "quiet"
    WILD = "loud"
    NONE = 0


class Right(enum.Flag):
    READ = 1
    WRITE = 2


@dataclasses.dataclass
class Gene:
    size: float = 1.0
    rule: Rule = Rule.CALM

    def __post_init__(self):
        self.size = abs(self.size)


def model_with(kind):
    return type("M", (ds.Model,), {"__annotations__": {"p": kind}})


def after_set(kind, text):
    model = model_with(kind)
    return model_from_texts(model, split_settings([f"p={text}"])).p


@pytest.mark.parametrize(
    ("kind", "text", "meant"),
    [
        *((Rule, text, Rule.WILD) for text in ("WILD", "wild", "loud", "Rule.WILD")),
        (Rule, "none", Rule.NONE),
        (Rule | None, "none", None),
        (Rule | None, "NONE", Rule.NONE),
        (Rule | float, "0.5", 0.5),
        (Right, "read|write", Right.READ | Right.WRITE),
        (list[str], "red, dark blue,007", ["red", "dark blue", "007"]),
        (list[str], "[red, green]", ["red", "green"]),
        (list[str], '["a,b", "none"]', ["a,b", "none"]),
        (list[str], "", []),
        (list[float], "[1, inf]", [1.0, math.inf]),
        (set[Rule], "wild,calm", {Rule.WILD, Rule.CALM}),
        (Sequence[str], "a,b", ["a", "b"]),
        (dict[str, float], "{a: 2.5}", {"a": 2.5}),
        (dict[int, bool], '{"7": true}', {7: True}),
        (dict[str, float], "none", None),
        (Gene, "{size: -2.0, rule: wild}", Gene(2.0, Rule.WILD)),
        (NDArray[np.float32], "1,2", np.array([1, 2], np.float32)),
        (ds.Vec, "1,2,3", ds.Vec(1, 2, 3)),
        (int, "9007199254740993.0", 2**53 + 1),
        (int, "1e23", 10**23),
        (float | int, "9007199254740993", 2**53 + 1),
        (NewType("Count", int), "3", 3),
        (Annotated[str, "a label"], "3", "3"),
        (Literal["1", "none"], "1", "1"),
        (Literal["1", "none"], "none", "none"),
        (Literal["a", "b"], "'a'", "a"),
        (str, " 1e3", " 1e3"),
        (str | None, "007", "007"),
        (Any, "[1, 2]", [1, 2]),
        (Any, "a word", "a word"),
        (Path, "data/1", Path("data/1")),
        (Decimal, "0.10", Decimal("0.10")),
        (Fraction, "1/3", Fraction(1, 3)),
    ],
)
def test_text_becomes_what_the_annotation_says(kind, text, meant):
    assert checksum(after_set(kind, text)) == checksum(meant)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        (Rule, "nonsense", "one of CALM, WILD, NONE, not 'nonsense'"),
        (list[Rule], "wild,nonsense", "a list, each item one of CALM"),
        (dict[str, float], "fast", "a dict from text to a number"),
        (dict[str, float], "{a: fast}", "a dict from text to a number"),
        (dict[str, float], "[1, 2]", "a dict"),
        (set[int], "[1.5]", "a list, each item a whole number"),
        (Gene, "{sise: 2}", r"a Gene, written as a dict of its fields \(size, rule\)"),
        (Callable, "print", "a Callable"),
        (NDArray[np.int8], "[1.5]", "a list of numbers"),
        (int, "1e999999999", "a whole number"),
        (int, "9007199254740993.5", "a whole number"),
        (float, "1" + "0" * 400, "a number"),
        (list, "[" * 5000, "a list"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_text_that_is_no_such_value_is_refused_with_what_was_expected(kind, text, expected):
    with pytest.raises(ds.InputError, match=f"p must be {expected}"):
        after_set(kind, text)


def test_a_bad_value_of_a_sweep_file_is_still_refused_on_a_worker():
    sent = pickle.loads(pickle.dumps(from_file(dict[str, float], [1, 2])))
    with pytest.raises(ds.InputError, match="p must be a dict"):
        model_with(dict[str, float])(p=sent)


def test_python_may_name_a_member_of_an_enum_but_not_invent_one():
    assert model_with(Rule)(p="wild").p is Rule.WILD
    with pytest.raises(ds.InputError, match="one of CALM"):
        model_with(Rule)(p="nonsense")


@pytest.mark.parametrize(
    ("kind", "value"),
    [(Rule, None), (np.ndarray, "uniform"), (dict[str, float], {"a": 1}), (tuple, [1, 2])],
)
def test_a_python_value_that_only_loosely_fits_is_left_alone(kind, value):
    assert checksum(model_with(kind)(p=value).p) == checksum(value)
    assert checksum(make_sweep(model_with(kind), 1, set={"p": value}).fixed["p"]) == checksum(value)


def test_read_only_values_conform():
    assert conform(list[tuple[int, float]], freeze([[1, 2]])) == [(1, 2.0)]
    assert conform(Gene, freeze(Gene())) == Gene()


def test_points_that_print_alike_stay_apart():
    arrays = [np.zeros(2000), np.zeros(2000)]
    arrays[1][1000] = 1
    assert len(make_sweep(model_with(np.ndarray), 1, vary={"p": arrays}).points) == 2


def test_a_range_of_whole_numbers_keeps_every_digit():
    spec = make_sweep(model_with(int), 1, vary={"p": {"from": 10**30, "to": 10**30 + 1, "step": 1}})
    assert [point["p"] for point in spec.points] == [10**30, 10**30 + 1]
