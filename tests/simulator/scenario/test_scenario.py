import codecs
import math
import pickle
import tomllib

import jsonschema
import pytest

from experiments import example, examples, run
from experiments.configs.catalogue import example_text
from simulator import InputError, Scenario, schema, simulate
from simulator.scenario import ScenarioError, layers_of
from tests.helpers import exponential, owned, sold, weibull

POWER = "component.power"
LEVELS_OFF = {"law": "custom", "cumulative_hazard": "min(age, 1)"}


def model(scenario):
    return layers_of(scenario).model


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("mechatronic", {"warranty.lenght": 3}, ["lenght", "did you mean length?"]),
        ("mechatronic", {"rho": 3}, ["rho", "did you mean rho"]),
        ("mechatronic", {"age": 3}, ["asset.age"]),
        ("mechatronic", {"parameters.rh01": 3}, ["no parameter rh01"]),
        ("mechatronic", {"component.powr.failure_cost": 3}, ["did you mean power?"]),
        (
            "mechatronic",
            {"component.*.upgrade.degree": 2},
            ["component.*.upgrade", "= 2", "0 to 1"],
        ),
        ("mechatronic", {f"{POWER}.life.shape": -1}, [f"{POWER}.life.shape = -1", "above 0"]),
        ("mechatronic", {f"{POWER}.life.law": "weibul"}, ["did you mean weibull?"]),
        ("mechatronic", {f"{POWER}.life": {"shape": 2}}, [f"{POWER}.life.law", "required"]),
        ("mechatronic", {f"{POWER}.failure_cost": True}, ["= true", "number"]),
        ("mechatronic", {f"{POWER}.failure_cost": "degree"}, ["age, time"]),
        ("mechatronic", {f"{POWER}.repair": "kijima-1"}, ["age_kept", "required"]),
        ("mechatronic", {f"{POWER}.age_kept": 0.5}, ["needs repair"]),
        ("mechatronic", {f"{POWER}.replacement_age": 1}, ['needs repair = "replace"']),
        ("mechatronic", {f"{POWER}.induces.power": 0.5}, ["another component"]),
        ("mechatronic", {"w": math.inf}, ["warranty.length", "w = inf", "finite"]),
        ("mechatronic", {"w": math.nan}, ["parameters.w", "number"]),
        ("mechatronic", {"w": 10**400}, ["parameters.w", "smaller"]),
        ("mechatronic", {"x": "w"}, ["w is not a parameter"]),
        ("mechatronic", {"format": 2}, ["format 1"]),
        ("mechatronic", {"format": "1"}, ["no quotes"]),
        ("mechatronic", {"warranty.renewing": True}, ["renewing", '"replace"']),
        ("mechatronic", {"warranty.renewing": 1}, ["true or false"]),
        ("mechatronic", {"warranty.max_claims": 1.5}, ["whole number"]),
        ("mechatronic", {"warranty.terms": "prorata"}, ['"pro-rata"']),
        ("mechatronic", {"warranty.terms": "free-then-lump-sum"}, ["free_length", "required"]),
        ("mechatronic", {"warranty.free_length": 5}, ["free-then-lump-sum"]),
        ("mechatronic", {"warranty.usage_limit": 5}, ["usage.rate"]),
        ("mechatronic", {"usage.rate": 5}, ["nominal_rate", "required"]),
        ("mechatronic", {"lifecycle.horizon": 5}, ["exactly one"]),
        ("mechatronic", {"asset.age.max": 5}, ["no keys"]),
        ("mechatronic", {"asset.age": {"values": [1], "weights": [0]}}, ["weight"]),
        ("mechatronic", {"asset.age": {**exponential(1), "min": 2, "max": 1}}, ["above min"]),
        ("mechatronic", {"asset.age": LEVELS_OFF}, ["give it a max"]),
        ("mechatronic", {"pm.count": 2}, ["age_reduction or age_fraction"]),
        ("upgrade-and-pm", {"p": 2}, ["p = 2", "0 to 1"]),
        ("upgrade-and-pm", {"pm.age_fraction": 0.5}, ["cannot go with"]),
        ("upgrade-and-pm", {"pm.times": [1]}, ["cannot go with"]),
        ("upgrade-and-pm", {"pm.count": 10**9}, ["100,000"]),
        ("upgrade-and-pm", {"pm.count": 1, "pm.components": []}, ["serve no component"]),
        ("used-excavator", {"group.pumps.needs": 3}, ["number of members"]),
        ("used-excavator", {"group.pumps.members": ["pumps"]}, ["hold themselves"]),
        ("used-excavator", {"group.pumps.members": ["pump-a", "engine"]}, ["neither induces"]),
        ("used-excavator", {"component.pump-a.warranty_length": 3}, ["group's"]),
        (
            "used-excavator",
            {"group.pumps.repair": "minimal", "pm.components": ["pump-a"]},
            ["member's age"],
        ),
        ("used-unit-age", {"replacement.interval": 0}, ["first-failure-after"]),
        ("used-unit-age", {"dealer.purchase_price": 1}, ["belongs to [warranty]"]),
        ("used-unit-age", {"component.unit.upgrade.cost": 1}, ["belongs to [warranty]"]),
        ("used-unit-periodic", {"replacement.interval": math.inf}, ['policy = "age"']),
        ("ship-radar", {"lifecycle.upgrade_times": [5, 5]}, ["twice"]),
    ],
)
def test_a_refusal_names_the_file_the_key_and_what_would_be_right(name, changes, words):
    with pytest.raises(InputError) as refusal:
        example(name).with_changes(changes)
    for word in (name, *words):
        assert word in str(refusal.value)


def test_a_misspelt_key_is_blamed_before_the_one_that_it_leaves_missing():
    with pytest.raises(InputError, match=r"component\.a\.lif = .*did you mean life"):
        Scenario({"warranty": {"length": 1}, "component": {"a": {"lif": exponential(1)}}})


@pytest.mark.parametrize("name", ["age", "interval", "inf", "exp", "two words"])
def test_a_parameter_may_not_take_a_name_that_expressions_use(name):
    with pytest.raises(InputError, match=f"parameters.{name}"):
        Scenario({"parameters": {name: 1}, "lifecycle": {"horizon": 1}})


@pytest.mark.parametrize("life", [LEVELS_OFF, {"law": "loglogistic", "shape": 0.9, "scale": 1}])
@pytest.mark.parametrize(("policy", "interval"), [("age", math.inf), ("first-failure-after", 1)])
def test_waiting_for_a_failure_needs_a_finite_mean_life(life, policy, interval):
    with pytest.raises(InputError, match="finite mean life"):
        owned(life, policy, interval)


def test_later_layers_win_and_a_named_path_beats_the_star():
    changes = {f"{POWER}.upgrade.degree": 0.2, "component.*.upgrade.degree": 0.5}
    scenario = example("mechatronic").with_changes(changes).with_policy("rebuild")
    degrees = [part.upgrade.degree for part in model(scenario).components.values()]
    assert degrees == [0.5, 0.2, 0.5, 0.5, 0.5]
    assert example("mechatronic").to_dict() == tomllib.loads(example_text("mechatronic"))


def test_policies_merge_tables_and_replace_laws_whole():
    policies = """
        [policy.dotted]
        component.power.life.shape = 4
        component.power.upgrade = { degree = 1 }
        [policy.whole]
        component.power.life = { law = "exponential", scale = 5 }
        unset = ["dealer"]
    """
    scenario = Scenario(tomllib.loads(example_text("mechatronic") + policies))
    dotted, whole = (scenario.with_policy(name).to_dict() for name in ("dotted", "whole"))
    assert dotted["component"]["power"]["life"] == weibull(4, 2400)
    assert dotted["component"]["power"]["upgrade"].keys() == {"degree", "cost"}
    assert whole["component"]["power"]["life"] == exponential(5)
    assert "dealer" not in whole


def test_what_a_layer_sets_is_taken_out_of_the_search():
    def searched(scenario):
        return [decision.path for decision in layers_of(scenario).decisions]

    assert searched(example("upgrade-and-pm").with_changes({"parameters.p": 0})) == ["pm.count"]
    assert searched(example("upgrade-and-pm").with_changes(unset=["pm"])) == ["p"]
    assert searched(example("mechatronic").with_policy("rebuild")) == []
    assert len(searched(example("mechatronic").with_changes({f"{POWER}.upgrade.degree": 1}))) == 4
    own = layers_of(example("study-multi-component-upgrade").with_policy("all-or-nothing"))
    assert [decision.options for decision in own.decisions] == [(0, 1)] * 5


def test_overwriting_a_shared_parameter_draws_a_warning():
    (warning,) = example("upgrade-and-pm").with_changes({"warranty.length": 3}).warnings
    assert "parameter w" in warning
    assert not example("mechatronic").with_changes({"warranty.length": 3}).warnings


def test_monthly_visits_under_a_five_year_warranty_are_59():
    visits = {"pm": {"every": "1/12", "age_fraction": 0, "cost": 1}}
    for engine in ("vector", "simpy"):
        result = simulate(sold(exponential(9), 5, changes=visits), replications=2, engine=engine)
        assert result.breakdown["pm"].mean == 59


def test_planned_times_a_hair_apart_are_one_instant():
    line = {"horizon": 1, "overhauls": ["0.1 + 0.2", 1], "upgrade_times": [0.3], "upgrade_price": 1}
    (instant,) = model(Scenario({"lifecycle": {**line, "off_overhaul_penalty": "inf"}})).plan
    assert instant.overhaul and instant.upgrade


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, save):
    (tmp_path / "s.toml").write_bytes(save(example_text("used-excavator")))
    assert Scenario.load(tmp_path / "s.toml").to_dict() == example("used-excavator").to_dict()


def test_a_guessed_encoding_is_mentioned(tmp_path):
    (tmp_path / "s.toml").write_bytes('name = "Двигатель"\nlifecycle.horizon = 1'.encode("cp1251"))
    assert "Windows-1252" in Scenario.load(tmp_path / "s.toml").warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"#" * 1_000_001, "1 MB"),
        (b"a = " + b"[" * 5000 + b"]" * 5000, "levels"),
        (b"[warranty]\nlength = 2,5", "line 2"),
        ("name = \u201cx\u201d".encode(), "straight quotes"),
        (b"PK\x03\x04\x00\x81" * 9, "is a table"),
        (b"\x89PNG\x00\x81" * 9, "not text|not valid TOML"),
        (b"", "exactly one"),
        ("".join(f"[component.c{k}]\n" for k in range(10_001)).encode(), "10,000 components"),
    ],
    ids=range(8),
)
def test_bad_files_are_refused_by_cause(tmp_path, content, cause):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"(?s)s\.toml.*({cause})"):
        Scenario.load(tmp_path / "s.toml")


def test_the_schema_takes_every_example_and_no_misspelt_key():
    validator = jsonschema.Draft202012Validator(schema())
    validator.check_schema(schema())
    for name in examples():
        validator.validate(example(name).to_dict())
    assert not validator.is_valid({"warranty": {"length": 1, "lenght": 1}})
    assert not validator.is_valid({"component": {"a": {"life": {"law": "weibull", "shape": 1}}}})


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("used-excavator", {"group.pumps": {"repair": "replace", "failure_cost": 0}}, "members'"),
        ("mechatronic", {"dealer.sale_price": "2 * purchase_price"}, "left out"),
        ("used-unit-periodic", {"replacement.breakdown_cost": 5}, "never paid"),
        ("ship-radar", {"lifecycle.horizon": 12}, "after the timeline's end"),
        ("mechatronic", {"warranty.length": 9, "w": 5}, "changes nothing"),
        (
            "circuit-boards",
            {"asset.age": {"law": "lognormal", "mu": 1, "sigma": 1.5}},
            "give it a max",
        ),
    ],
)
def test_what_is_valid_but_doubtful_draws_a_warning(name, changes, words):
    assert not example(name).warnings
    assert words in " ".join(example(name).with_changes(changes).warnings)


def test_thousands_of_policies_share_one_table_of_them():
    policies = {f"p{k}": {"warranty.length": k} for k in range(3)}
    layered = layers_of(Scenario(sold(exponential(1), 1).to_dict() | {"policy": policies}))
    assert layered.under("p0").tables.policy is layered.under("p1").tables.policy
    with pytest.raises(InputError, match=r"policy\.a = 1: must be a table"):
        Scenario({"lifecycle": {"horizon": 1}, "policy": {"a": 1}})


@pytest.mark.parametrize(
    ("first", "second", "sources"),
    [
        ({"w": 1500}, {f"{POWER}.life.shape": -1}, ("second",)),
        ({f"{POWER}.life.shape": -1}, {"w": 1500}, ("first",)),
        ({"w": 1500}, {"warranty.lenght": 3}, ("second",)),
        ({"w": -1}, {f"{POWER}.failure_cost": 3}, ("first",)),
        ({"w": 5}, {f"{POWER}.life.shape": "1 - w"}, ("second", "first")),
        (
            {"w": 5},
            {f"{POWER}.life": {"law": "mixture", "of": [weibull("1 - w", 2)]}},
            ("second", "first"),
        ),
        ({"w": 5}, {f"{POWER}.repair": "kijima-1"}, ()),
    ],
)
def test_a_refusal_lists_the_layers_that_its_message_names(first, second, sources):
    layered = layers_of(example("mechatronic")).changed("first", first).changed("second", second)
    with pytest.raises(ScenarioError) as caught:
        layered.checked()
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.sources == sources
    assert set(error.sources) == {x for x in ("first", "second") if f"from {x}" in str(error)}


def test_a_loaded_scenario_is_not_overwritten_after_a_change_of_folder(tmp_path, monkeypatch):
    text = example_text("mechatronic")
    (tmp_path / "cover.toml").write_text(text)
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "stock.csv").write_text("w\n1000\n")
    monkeypatch.chdir(tmp_path)
    scenario = Scenario.load("cover.toml").with_changes({"w": 1500})
    monkeypatch.chdir("work")
    with pytest.raises(InputError, match="would overwrite the scenario"):
        run(scenario, "out", table="stock.csv", save_reading="../cover.toml", workers=1)
    assert (tmp_path / "cover.toml").read_text() == text


@pytest.mark.parametrize(
    "path", ["dealer.sale_price", "warranty.total_limit", f"{POWER}.failure_cost"]
)
def test_a_curve_that_gives_a_bad_value_names_its_own_key(path):
    scenario = example("mechatronic").with_changes({path: "-1 - age"})
    with pytest.raises(InputError, match=f'{path} = "-1 - age"'):
        simulate(scenario, replications=64)
