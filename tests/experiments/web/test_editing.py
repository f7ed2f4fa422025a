"""A scenario's text as fields, and the changes that the page makes to it."""

import copy
import datetime
import json
import math
import random
import re
import tomllib

import pandas as pd
import pytest

from experiments.configs.catalogue import example_text, examples
from experiments.web import editing, fields, terms
from experiments.web.draft import Draft
from experiments.web.editing import from_form
from experiments.web.kinds import likely_cutoff
from experiments.web.outline import outline_of
from experiments.web.showing import _FOLDED
from experiments.web.typed import MONEY, SHARE, TIME, typed_list, typed_value
from experiments.web.wording import _PHRASES, in_words
from tests.helpers import ROOT, covers
from wearcast import InputError, Scenario, fit, price, simulate

TEXT = """[parameters]
months = 12  # as sold today

[warranty]
length = "months"
deductible = 50

[component."fuel pump"]
life = { law = "weibull", shape = 2, scale = 30 }
"""


def fields_of(text):
    return fields.fields_of(Draft(text))


def with_values(text, changes):
    draft = Draft(text)
    for path, typed in changes:
        draft = editing.with_typed(draft, path, typed)
    return draft.text


def with_question(text, task, path, typed):
    if task == "price":
        return editing.with_axis(Draft(text), path, typed).text
    return editing.with_question(Draft(text), task, path, typed).text


def test_a_field_has_a_label_and_the_help_of_the_key_that_uses_it():
    months, deductible, shape, _ = fields_of(TEXT)
    assert months["help"] == "As sold today. How long the cover lasts from the sale."
    assert (deductible["group"], deductible["label"]) == ("Warranty", "Deductible")
    assert (shape["group"], shape["label"]) == ("fuel pump", "Life shape")


@pytest.mark.parametrize("name", examples())
def test_every_number_of_an_example_is_within_its_slider_and_can_be_written_back(name):
    text = example_text(name)
    fields = fields_of(text)
    assert all(x["min"] <= x["value"] <= x["max"] for x in (each["slider"] for each in fields))
    assert all(x["slider"]["min"] > 0 for x in fields if x["path"][-1] == "horizon")
    assert outline_of(Draft(text))["fields"] == fields
    assert all(x["help"] for x in fields if x["path"][0] != "parameters")
    again = with_values(text, [(x["path"], x["typed"]) for x in fields])
    assert tomllib.loads(again) == tomllib.loads(text)


def test_a_change_keeps_the_rest_of_the_text():
    changed = with_values(TEXT, [(["parameters", "months"], " 18 ")])
    assert changed == TEXT.replace("12", "18")


@pytest.mark.parametrize(
    ("typed", "quantity", "value"),
    [
        *(
            (x, MONEY, 1500)
            for x in ("1,500", "$1500", "£ 1,500.00", "1 500", "1.500,00 €", "1.5k")
        ),
        ("0,5", "", 0.5),
        ("0.125", MONEY, 0.125),
        ("1,234,567", MONEY, 1_234_567),
        *((x, SHARE, 0.3) for x in ("30", "30%", " 30 % ")),
        ("0.5%", SHARE, 0.005),
        ("2 years", TIME, 24),
        ("36,000 miles", "", 36_000),
        ("", MONEY, None),
    ],
)
def test_numbers_are_taken_as_people_type_them(typed, quantity, value):
    assert typed_value(typed, quantity, "month") == value


@pytest.mark.parametrize("typed", ["1.500", "1,50,0", "12 5", "5%", "nan", "1e999", '"\n[x]'])
def test_what_is_not_plainly_a_sum_is_refused_and_not_guessed(typed):
    with pytest.raises(InputError):
        Scenario(tomllib.loads(with_values(TEXT, [(["warranty", "deductible"], typed)])))


def test_a_list_may_have_commas_within_its_numbers():
    assert typed_list("0, $500, 1,000; 2,500", MONEY) == [0, 500, 1000, 2500]
    assert typed_list("6 months,12,2 years", TIME, "month") == [6, 12, 24]
    assert typed_list("6, 12 months", TIME, "month") == [6, 12]
    for typed in ("1 500, 12 500", "1,500 12,500", "1,500, 12,500", "£1,500 £12,500"):
        assert typed_list(typed, MONEY) == [1500, 12_500]
    assert typed_list("1,500", MONEY) == [1500] and typed_list("12,000", MONEY) == [12_000]


@pytest.mark.parametrize("typed", ["100,250,500", "90,180", "0,500", "6,9,120", "1, 2, 3 years"])
def test_a_list_with_two_readings_is_refused(typed):
    with pytest.raises(InputError, match=r"one number or several|all in years"):
        typed_list(typed, TIME, "month")


FITTED = """time_unit = "month"
[parameters]
period_failures = 1
[warranty]
length = 12
deductible = 250
claim_limit = 900
[component.pump]
life = { law = "weibull", shape = 2, scale = 30 }
hazard_factor = "period_failures"
[segment.sold.2025-01-01]
period_failures = 1.2
[fitted]
paths = ["component.pump.life.shape", "parameters.period_failures"]
"""


def test_a_parameter_that_the_last_period_of_sale_sets_has_no_field():
    for text in (FITTED, FITTED.partition("[fitted]")[0]):
        assert "period_failures" not in [each["dotted"] for each in fields_of(text)]


def test_a_fitted_scenario_stays_as_sold_and_a_new_fit_keeps_the_offers_terms():
    draft = Draft(FITTED)
    typed = {"warranty.deductible": "500", "warranty.claim_limit": "", "pricing.margin": "20"}
    for path, text in (typed | {"component.pump.life.shape": "3"}).items():
        draft = editing.with_typed(draft, path.split("."), text)
    assert draft.text == FITTED and draft.document["component"]["pump"]["life"]["shape"] == 3
    assert tomllib.loads(draft.offer_text())["warranty"] == {"length": 12, "deductible": 500}
    kept = {"warranty.deductible": 500, "warranty.claim_limit": None, "pricing.margin": 0.2}
    assert editing.refitted(draft).offer == kept


@pytest.mark.parametrize(
    ("usual", "oldest", "ages"),
    [(57, 96, [24, 36, 48, 60, 72, 84, 96]), (30, 30, [30]), (60, 130, [12, 36, 60, 84, 108])],
)
def test_a_new_rate_card_has_the_books_ages_and_terms_whatever_is_on_offer(usual, oldest, ages):
    book = f'oldest_age = {oldest + 12}\nterms = {{"asset.age" = {usual}, "warranty.length" = 12}}'
    draft = Draft(FITTED + book, {"asset.age": 36, "warranty.length": 48})
    card = editing.with_usual_card(draft).document["sweep"]
    assert card == {"asset.age": ages, "warranty.length": [6, 12]}


def test_the_terms_of_sale_become_changes_to_the_last_fit():
    typed = {"warranty.length": "2 years", "warranty.deductible": "250", "inflation_rate": "5"}
    changes, unset = terms.changes_for("book", typed, tomllib.loads(FITTED))
    monthly = pytest.approx(math.log(1.05) / 12, rel=1e-5)
    assert changes == {"warranty.length": 24, "inflation_rate": monthly}
    assert unset == ["warranty.claim_limit"]
    with pytest.raises(InputError, match="Deductible: 'some' is no number"):
        terms.changes_for("book", {"warranty.deductible": "some"}, {})


@pytest.mark.parametrize(("last", "likely"), [(26, 31), (31, 31), (25, 25), (2, 2)])
def test_a_log_that_stops_just_short_of_a_months_end_is_likely_complete_to_it(last, likely):
    assert likely_cutoff(datetime.date(2026, 12, last)) == datetime.date(2026, 12, likely)


def test_paths_are_put_into_words_and_the_users_own_names_are_not():
    said = "warranty.claim_limit of component.fuel pump.life.shape in warranty.xlsx, 'claim_fee'"
    assert (
        in_words(said) == "limit per claim of fuel pump: life shape in warranty.xlsx, 'claim_fee'"
    )


def test_the_note_on_repairs_under_one_law_has_no_toml():
    (note,) = [
        x for x in fit(pd.DataFrame({"hours": [410, 780, 950]})).notes if "about repairs" in x
    ]
    assert "=" in note and "=" not in in_words(note)


def test_a_path_that_ends_in_quotes_is_put_into_words():
    assert (
        in_words('segment."Machine Type" = Stacker, segment."A b"') == "Machine Type = Stacker, A b"
    )


def test_a_question_is_added_to_the_scenario():
    def asked(task, typed):
        return Scenario(tomllib.loads(with_question(TEXT, task, "months", typed))).to_dict()

    assert asked("price", "6, 12; 24")["sweep"] == {"months": [6, 12, 24]}
    assert asked("optimise", "24 6")["optimise"] == {"months": {"between": [6, 24]}}
    assert list(asked("compare", "6 12")["policy"].values()) == [{"months": 6}, {"months": 12}]
    with pytest.raises(InputError, match="is no number"):
        asked("price", "6, twelve")


DOTTED = """name = "Used van"
time_unit = "month"
warranty = { length = 12, deductible = 100, claim_limit = 3000 }
policy.no-excess."warranty.deductible" = 0
asset.age = 48
pricing.margin = 0.3

[component.gearbox]
life = { law = "weibull", at = [48, 96], share = [0.08, 0.25] }
failure_cost = { law = "lognormal", mean = 1800, cv = 0.6 }
"""


def test_new_policies_do_not_swallow_the_dotted_keys_below_an_old_one():
    scenario = Scenario(tomllib.loads(with_question(DOTTED, "compare", "warranty.length", "6 24")))
    assert scenario.policies == (
        "no-excess",
        "Length of cover 6 months",
        "Length of cover 24 months",
    )
    assert round(price(scenario).rows[0].price) == 92


def test_a_new_policy_replaces_no_other_and_is_not_added_twice():
    text = TEXT + '[policy."Length of cover 6"]\nwarranty.deductible = 0\n'
    once = with_question(text, "compare", "months", "6 12")
    assert tomllib.loads(once)["policy"] == {
        "Length of cover 6": {"warranty": {"deductible": 0}},
        "Length of cover 6 (2)": {"months": 6},
        "Length of cover 12": {"months": 12},
    }
    assert with_question(once, "compare", "months", "6 12") == once


def test_a_search_of_another_kind_takes_the_old_ones_place():
    text = TEXT + "[optimise]\nmonths = { between = [1, 2] }  # ours\n"
    edited = with_question(text, "optimise", "months", "1 2 3")
    assert edited == text.replace("{ between = [1, 2] }", "{one_of = [1, 2, 3]}")


def test_an_edit_that_would_change_something_else_is_refused(monkeypatch):
    monkeypatch.setattr("tomlkit.dumps", lambda document: document.as_string().replace("50", "5"))
    with pytest.raises(InputError, match="Set it to 18 in the text yourself"):
        with_values(TEXT, [(["parameters", "months"], "18")])


def laid_out(document, rng):
    """As TOML, with each table inline, dotted or under a header by chance, and many comments."""
    sections = []

    def spelt(keys):
        bare = [re.fullmatch(r"[\w-]+", key) and rng.random() < 0.8 for key in keys]
        return ".".join(x if is_bare else f'"{x}"' for x, is_bare in zip(keys, bare, strict=True))

    def inline(value):
        if not isinstance(value, dict):
            return json.dumps(value)
        pairs = [(spelt([key]), each) for key, each in value.items()]
        return "{ " + ", ".join(f"{key} = {inline(each)}" for key, each in pairs) + " }"

    def lines(table, header, above=()):
        for key, value in table.items():
            style = rng.choice(["inline", "dotted", "header"]) if isinstance(value, dict) else ""
            if style == "header":
                keys = (*header, *above, key)
                own = list(lines(value, keys))
                if own or rng.random() < 0.5:
                    sections.append("\n".join([f"[{spelt(keys)}]", *own]))
            elif style == "dotted":
                yield from lines(value, header, (*above, key))
            else:
                comment = rng.choice(["", f"  # note {rng.random()}"])
                yield f"{spelt((*above, key))} = {inline(value)}{comment}"

    top = list(lines(document, ()))
    rng.shuffle(top)
    rng.shuffle(sections)
    return "\n".join([*top, *sections]) + rng.choice(["", "\n", "\n# note at the end"])


@pytest.mark.parametrize("seed", range(8))
def test_however_the_text_is_laid_out_an_edit_changes_only_what_was_asked(seed):
    rng = random.Random(seed)
    for _ in range(25):
        document = tomllib.loads(DOTTED)
        document["component"]["fuel pump"] = {"life": {"law": "exponential", "scale": 90}}
        document |= rng.choice(
            [{}, {"sweep": {"asset.age": [1, 2]}}, {"sweep": {"asset": {"age": [1, 2]}}}]
        )
        document |= rng.choice([{}, {"optimise": {"asset.age": {"between": [1, 2]}}}])
        if rng.random() < 0.3:
            del document["policy"]
        text = laid_out(document, rng)
        assert tomllib.loads(text) == document
        expected = {
            name: copy.deepcopy(document) for name in ("value", "compare", "price", "optimise")
        }
        chosen = rng.choice(fields_of(text))
        *above, last = keys = chosen["path"]
        table = expected["value"]
        for key in above:
            table = table[key]
        table[last] = 7.5
        path = rng.choice(["asset.age", "warranty.length"])
        words = {"asset.age": "Age at sale", "warranty.length": "Length of cover"}[path]
        policies = {f"{words} {value} months": {path: value} for value in (6, 24)}
        expected["compare"].setdefault("policy", {}).update(policies)
        expected["optimise"].setdefault("optimise", {})[path] = {"between": [6, 24]}
        sweep = expected["price"].setdefault("sweep", {})
        is_unquoted = path == "asset.age" and "asset" in sweep
        sweep.update({"asset": {"age": [6, 24]}} if is_unquoted else {path: [6, 24]})
        for task, wanted in expected.items():
            if task == "value":
                edited = with_values(text, [(keys, "750" if chosen["unit"] == "%" else "7.5")])
            else:
                edited = with_question(text, task, path, "6 24")
            assert tomllib.loads(edited) == wanted, text
            assert sorted(re.findall("# note.*", edited)) == sorted(re.findall("# note.*", text))


def test_the_short_form_means_what_it_says():
    part = {"name": "engine", "percent": "20", "age": "48", "wear": "sharp", "cost": "1500"}
    form = {"name": "Van", "time_unit": "month", "currency": "£", "age": "36", "cover": "12"}
    form |= {"deductible": "", "limit": "", "margin": "25", "parts": [part]}
    result = simulate(Scenario(tomllib.loads(from_form(form))), replications=8192)
    assert covers(result.estimate, 1500 * -math.log(0.8) * (1 - 0.75**3))
    with pytest.raises(InputError, match="Two parts"):
        from_form(form | {"parts": [part, part]})


def test_each_phrase_that_the_page_rewords_or_folds_is_still_written_somewhere():
    files = [x for name in ("simulator", "experiments") for x in (ROOT / name).rglob("*.py")]
    written = "\n".join(x.read_text("utf-8") for x in files if x.parent.name != "web")
    written = written.replace("{rule}", "replace")
    assert [x for x in _PHRASES if x not in written] == []
    assert [x for x in _FOLDED if f'Section("{x}' not in written] == []
