import math

import numpy as np
import pytest

from simulator.model.curves import Curve
from simulator.model.expressions import bind, run
from simulator.support.errors import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("1 + 2 * lambda", 7),
        ("min(4, lambda, 5) + max(1, 2)", 5),
        ("where(lambda >= 3, 1, log(-1))", 1),
        ("(1 < 2) + (2 != 2) + (3 == 3)", 2),
        ("exp(log(sqrt(abs(-16))))", 4),
        ("0.5^(1 / 0)", 0),
        ("1_000 + .5e1", 1005),
        ("-inf", -math.inf),
        ("+".join(["1"] * 1000), 1000),
    ],
)
def test_values(text, value):
    assert run(bind(text, {"lambda": 3}), {}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "no function __import__"),
        ("w.real", "operator"),
        ("2 w", "operator"),
        ("1,5", "1234.5"),
        ("(1 + 2", "'\\)'"),
        ("", "its end"),
        ("ww + 1", "did you mean w"),
        ("ln(2)", "no function ln"),
        ("exp(1, 2)", "takes 1"),
        ("1 < w < 3", "do not chain"),
        ("(" * 51 + "1" + ")" * 51, "50 levels"),
        ("-" * 1500 + "1", "50 levels"),
        ("1" + " " * 2000, "2,000 characters"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        bind(text, {"w": 2})


@pytest.mark.parametrize(
    "text", ["sqrt(2 - age)", "where(sqrt(2 - age) > 1, 1, 2)", "1 / (3 - age)"]
)
def test_a_curve_names_the_values_at_which_it_goes_wrong(text):
    curve = Curve(bind(text, {}, ["age"]), label="the key")
    with pytest.raises(InputError, match=r"the key.* at age = 3;"):
        curve(age=np.array([1.0, 3.0]))


def test_kinks_are_found_however_close_together():
    curve = Curve(bind("where(age > 4.9, age < 4.9001, 0) + abs(age^2 - 2)", {}, ["age"]))
    assert curve.kinks(np.linspace(0, 10, 11)) == pytest.approx([2**0.5, 4.9, 4.9001], rel=1e-14)
