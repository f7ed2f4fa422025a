"""What a program can rely on in a release, as plain data.

At a release, `python -m tests.promises.face COMMIT` stores it beside this file. A stored face is
never edited: later code may add to it, and may take nothing away.
"""

import dataclasses
import importlib.util
import inspect
import json
import sys
import tempfile
from pathlib import Path

from click.testing import CliRunner

from experiments import example, examples
from experiments.cli import cli
from simulator import simulate

FOLDER = Path(__file__).parent
PACKAGES = ("simulator", "validation", "experiments", "wearcast")
FILES = {
    "stock.csv": "serial,x\n007,1500\n012,2500\n",
    "ages.csv": "serial,asset.age,count\n007,12,2\n012,30,1\n",
    "lives.csv": "hours,status,cost\n410,F,9\n780,F,14\n950,F,11\n1320,F,8\n1500,S,\n1600,S,\n",
    "fitted.toml": """
        warranty.length = 2
        [component.pump]
        life = { law = "weibull", shape = 2, scale = 2 }
        failure_cost = 100
        fit_covariance = { of = ["log_scale"], matrix = [[0.01]] }
        [policy.long]
        warranty.length = 3
    """,
    "log.csv": "serial,sold,failed,cost,model\n"
    + "".join(
        f"{unit},2023-{1 + unit % 12:02}-10,{failed},{failed and 200 + unit},{'AB'[unit % 2]}\n"
        for unit in range(100, 140)
        for failed in [f"2024-{1 + unit % 7:02}-{1 + unit % 28:02}" if unit % 3 else ""]
    ),
    "loads.csv": "hours,status,load\n"
    + "".join(
        f"{900 + 37 * (n * n % 23) - 90 * (n % 4)},{'FFS'[n % 3]},{n % 4}\n" for n in range(30)
    ),
    "cover.toml": """
        time_unit = "month"
        warranty.length = 24
        [component.pump]
        life = { law = "weibull", shape = 2, scale = 30 }
        failure_cost = 100
    """,
    "goal.toml": """
        parameters.w = 1
        warranty.length = "w"
        optimise.w.between = [1, 4]
        goal = { maximise = "w", subject_to = ["cost <= 100"] }
        [component.pump]
        life = { law = "weibull", shape = 2, scale = 2 }
        failure_cost = 100
    """,
}
COMMANDS = (
    "simulate upgrade-and-pm --units 3 --replications 4096",
    "simulate used-unit-age --replications 4096",
    "simulate {}/fitted.toml --uncertainty --replications 4096",
    "compare {}/fitted.toml --policy long --uncertainty --replications 4096",
    "trace used-excavator --history 5 --sampling plain",
    "validate mechatronic",
    "validate used-excavator",
    "optimise mechatronic",
    "optimise ship-radar",
    "optimise upgrade-and-pm --method simulation --budget 20000",
    "optimise circuit-boards-as-published",
    "run mechatronic --table {}/stock.csv --policy base --out {}/out",
    "fit {}/lives.csv --forecast 100",
    "reproduce virtual-age",
    "examples",
    "examples mechatronic",
    "simulate used-truck --replications 4096",
    "simulate pump-station --replications 64",
    "trace pump-station",
    "optimise {}/goal.toml",
    "price used-truck --replications 4096",
    "price {}/cover.toml --table {}/ages.csv --replications 4096",
    "fit {}/log.csv --cutoff 2024-12-31 --time-unit month --law weibull --at 12 --by model",
    "fit {}/log.csv --cutoff 2024-12-31 --repair minimal --forecast 100 --scenario {}/new.toml",
    "fit {}/loads.csv --covariate load",
    "forecast {}/cover.toml --as-of 2024-05-31 --contracts {}/log.csv --claims {}/log.csv"
    " --group model --planned-sales 2 --for 3 --replications 256",
)


def arguments(function):
    """Each argument's place (if it can be given by place) and default."""
    return {
        name: {
            "place": None if each.kind is each.KEYWORD_ONLY else place,
            "default": "required" if each.default is each.empty else repr(each.default),
        }
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
        if not name.startswith("_")
    }


def export(value):
    if not inspect.isclass(value):
        return {"arguments": arguments(value)} if callable(value) else {}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = sorted({*dir(value), *(each.name for each in fields)} - {*dir(BaseException)})
    members = {name: getattr(value, name, None) for name in names if not name.startswith("_")}
    return {
        "bases": {base.__name__: True for base in value.__mro__ if base.__module__ == "builtins"},
        "members": {
            name: {"arguments": arguments(member)} if inspect.isroutine(member) else {}
            for name, member in members.items()
        },
    }


def exports(package):
    module = importlib.import_module(package)
    return {name: export(getattr(module, name)) for name in module.__all__}


def flags(command):
    return {
        flag if flag.startswith("-") else f"argument {place}": {
            "required": option.required,
            "repeats": bool(option.multiple),
            "switch": getattr(option, "is_flag", False),
            "choices": dict.fromkeys(getattr(option.type, "choices", ()), True),
            **({"default": option.default} if getattr(option, "show_default", False) else {}),
        }
        for place, option in enumerate(cli.commands[command].params)
        for flag in option.opts
    }


def shape(data):
    """The fields of JSON data, with their types. A list has the fields of all its entries."""
    if isinstance(data, dict):
        return {key: shape(each) for key, each in data.items()}
    if isinstance(data, list):
        tables = [shape(each) for each in data if isinstance(each, dict)]
        found = {key: kind for each in tables for key, kind in each.items() if kind != "null"}
        return {"[]": found}
    kinds = {str: "text", bool: "true or false", type(None): "null"}
    return kinds.get(type(data), "number")


def json_fields(command):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        words = [word.replace("{}", folder) for word in command.split()]
        done = CliRunner().invoke(cli, [*words, "--json"], catch_exceptions=False)
    return {"exit code": done.exit_code, "fields": shape(json.loads(done.stdout))}


def estimates(name):
    """Seeded plain sampling, for the example as written and under each of its policies."""
    scenario = example(name)
    versions = {"": scenario, **{each: scenario.with_policy(each) for each in scenario.policies}}
    found = {}
    for policy, version in versions.items():
        # One history of a fleet has thousands of events.
        histories = 32 if "operation" in version.to_dict() else 4096
        result = simulate(version, replications=histories, sampling="plain", seed=7).to_dict()
        found[policy] = {
            key: result[key] for key in ("estimate", "breakdown", "failures", "events")
        }
    return found


SECTIONS = {"exports": exports, "flags": flags, "json": json_fields, "estimates": estimates}

if __name__ == "__main__":
    packages = [name for name in PACKAGES if importlib.util.find_spec(name)]
    names = {"exports": packages, "flags": cli.commands, "json": COMMANDS, "estimates": examples()}
    face = {
        key: {name: describe(name) for name in names[key]} for key, describe in SECTIONS.items()
    }
    (FOLDER / f"{sys.argv[1]}.json").write_text(json.dumps(face, indent=1) + "\n", encoding="utf-8")
