"""A scenario's text as fields, and the changes that the page makes to it."""

import math
import tomllib

import pytest

from experiments.configs.catalogue import example_text, examples
from experiments.web.editing import from_form, with_question, with_values
from experiments.web.fields import fields_of
from tests.helpers import covers
from wearcast import InputError, Scenario, simulate

TEXT = """[parameters]
months = 12  # as sold today

[warranty]
length = "months"
deductible = 50

[component."fuel pump"]
life = { law = "weibull", shape = 2, scale = 30 }
"""


def test_a_field_has_a_label_and_the_help_of_the_key_that_uses_it():
    months, deductible, shape, _ = fields_of(TEXT)
    assert months["help"] == "As sold today. How long the cover lasts from the sale."
    assert (deductible["group"], deductible["label"]) == ("Warranty", "Deductible")
    assert (shape["group"], shape["label"]) == ("fuel pump", "Life shape")


@pytest.mark.parametrize("name", examples())
def test_every_number_of_an_example_is_within_its_slider_and_can_be_written_back(name):
    text = example_text(name)
    fields = fields_of(text)
    assert all(x["slider"]["min"] <= x["value"] <= x["slider"]["max"] for x in fields)
    assert all(x["help"] for x in fields if x["path"][0] != "parameters")
    again = with_values(text, [(x["path"], repr(x["value"])) for x in fields])
    assert tomllib.loads(again) == tomllib.loads(text)


def test_a_change_keeps_the_rest_of_the_text():
    changed = with_values(TEXT, [(["parameters", "months"], " 18 ")])
    assert changed == TEXT.replace("12", "18")


@pytest.mark.parametrize("typed", ["1,500", "0,5", "", "1 500", "nan", "1e999", '"\n[x]'])
def test_what_is_not_plainly_a_number_is_refused_and_not_guessed(typed):
    document = tomllib.loads(with_values(TEXT, [(["warranty", "deductible"], typed)]))
    with pytest.raises(InputError, match="deductible"):
        simulate(Scenario(document), replications=64)


def test_a_question_is_added_to_the_scenario():
    def asked(task, typed):
        return Scenario(tomllib.loads(with_question(TEXT, task, "months", typed))).to_dict()

    assert asked("price", "6, 12; 24")["sweep"] == {"months": [6, 12, 24]}
    assert asked("optimise", "24 6")["optimise"] == {"months": {"between": [6, 24]}}
    assert list(asked("compare", "6 12")["policy"].values()) == [{"months": 6}, {"months": 12}]
    with pytest.raises(InputError, match="no comma within"):
        asked("price", "1,000, 2,000")


def test_the_short_form_means_what_it_says():
    part = {"name": "engine", "percent": "20", "age": "48", "wear": "sharp", "cost": "1500"}
    form = {"name": "Van", "time_unit": "month", "currency": "£", "age": "36", "cover": "12"}
    form |= {"deductible": "", "limit": "", "margin": "25", "parts": [part]}
    result = simulate(Scenario(tomllib.loads(from_form(form))), replications=8192)
    assert covers(result.estimate, 1500 * -math.log(0.8) * (1 - 0.75**3))
    with pytest.raises(InputError, match="Two parts"):
        from_form(form | {"parts": [part, part]})
