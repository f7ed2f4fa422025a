"""No command or function loses a file: not an input, not another output, not anyone's scenario."""

import errno
import json
import os
import stat
from pathlib import Path

import pytest

import wearcast as api
from simulator.support import files
from simulator.tables.options import read_bytes
from tests.helpers import wearcast

COVER = """# Mine.
time_unit = "month"
warranty.length = 24
[component.pump]
life = { law = "weibull", shape = 2, scale = 30 }
failure_cost = 100
"""
INPUTS = {
    "cover.toml": COVER,
    "stock.csv": "serial,asset.age\n7,12\n8,30\n",
    "book.csv": "serial,sold\n7,2024-01-10\n8,2024-02-10\n",
    "claims.csv": "serial,failed,cost\n7,2024-03-10,90\n",
    "lives.csv": "hours,status\n410,F\n780,F\n950,F\n1320,F\n1500,S\n",
    "reading.toml": 'decimal = "point"\n',
}
FIT = "fit lives.csv --law exponential"
PRICE = "price cover.toml --table stock.csv --replications 256 --workers 1"
FORECAST = "forecast cover.toml --contracts book.csv --as-of 2024-06-30 --replications 256"
RUN = "run cover.toml --table stock.csv --tolerance 0.2 --workers 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    Path("sub").mkdir()


def contents():
    return {str(each): each.is_file() and each.read_bytes() for each in Path().rglob("*")}


def refusal(command):
    """It must come before any answer, and leave every file as it was."""
    before, done = contents(), wearcast(*command.split())
    assert (done.exit_code, done.stdout, contents()) == (2, "", before), done.output
    return done.stderr


def notes(command):
    done = wearcast(*command.split(), "--json")
    assert done.exit_code == 0, done.output
    return [note for note in json.loads(done.stdout)["notes"] if "kept as" in note]


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("command", "output", "victim"),
    [
        (f"{FIT} --scenario x.toml", "x.toml", "lives.csv"),
        (f"{FIT} --save-reading x", "x", "lives.csv"),
        (f"{FIT} --plot x.png", "x.png", "lives.csv"),
        (f"{FIT} --reading reading.toml --scenario x.toml", "x.toml", "reading.toml"),
        ("fit claims.csv --sales book.csv --save-reading x", "x", "book.csv"),
        (f"{PRICE} --out x.csv", "x.csv", "stock.csv"),
        (f"{PRICE} --report x.html", "x.html", "cover.toml"),
        (f"{PRICE} --save-reading x", "x", "cover.toml"),
        (f"{FORECAST} --claims claims.csv --save-reading x", "x", "book.csv"),
        (f"{FORECAST} --claims claims.csv --out x.xlsx", "x.xlsx", "claims.csv"),
        (f"{FORECAST} --out x.csv", "x.contracts.csv", "book.csv"),
        (f"{RUN} --out sub", "sub/results.csv", "stock.csv"),
        (f"{RUN} --out sub", "sub/points.jsonl", "cover.toml"),
        (f"{RUN} --out sub", "sub/.lock", "stock.csv"),
        (f"{RUN} --out new --save-reading x", "x", "cover.toml"),
        ("simulate cover.toml --plot x.svg", "x.svg", "cover.toml"),
        ("compare cover.toml --report x.html", "x.html", "cover.toml"),
        ("optimise cover.toml --report x.html", "x.html", "cover.toml"),
        ("trace cover.toml --plot x.png", "x.png", "cover.toml"),
    ],
)
def test_no_output_is_an_input_by_any_link(command, output, victim, link):
    link(Path(victim).resolve(), output)
    assert f"{victim} would be lost" in refusal(command)


@pytest.mark.parametrize("name", ["cover.toml", "./cover.toml", "sub/../cover.toml", "book.csv"])
def test_no_output_is_an_input_by_any_name(name):
    assert "--save-reading would overwrite" in refusal(f"{FORECAST} --save-reading {name}")


def test_a_folder_that_is_yet_to_be_made_hides_no_input():
    os.rename("stock.csv", "results.csv")
    assert "would be lost" in refusal("run cover.toml --table results.csv --out new/..")


def test_a_table_that_only_a_saved_reading_names_is_an_input():
    Path("reading.toml").write_text('sales = "book.csv"\n')
    said = refusal("fit claims.csv --reading reading.toml --save-reading book.csv")
    assert "book.csv would be lost" in said


@pytest.mark.parametrize(
    "command",
    [
        f"{FIT} --scenario x.toml --save-reading sub/../x.toml",
        f"{PRICE} --out x.csv --save-reading x.csv",
        f"{PRICE} --report x.html --plot dangling.png",
        f"{FORECAST} --out x.csv --save-reading x.groups.csv",
        f"{RUN} --out sub --save-reading sub/run.json",
        f"{RUN} --out new --save-reading new",
    ],
)
def test_no_two_outputs_are_one_file(command):
    os.symlink("x.html", "dangling.png")
    assert "would both write" in refusal(command)


def test_names_that_differ_in_case_are_one_only_where_the_file_system_says_so(monkeypatch):
    command = f"{FIT} --scenario new.toml --save-reading NEW.toml"

    def exists_in_any_case(path):
        folder, name = os.path.split(os.path.abspath(path))
        return os.path.isdir(folder) and name.lower() in map(str.lower, os.listdir(folder))

    with monkeypatch.context() as patch:
        patch.setattr(os.path, "exists", exists_in_any_case)
        assert "would both write" in refusal(command)
    assert wearcast(*command.split()).exit_code == (2 if os.path.exists("COVER.toml") else 0)


@pytest.mark.parametrize(
    "call",
    [
        lambda cover: api.fit("lives.csv", scenario=Path("lives.csv")),
        lambda cover: api.fit("lives.csv", scenario="x", save_reading="x"),
        lambda cover: api.price(cover, table="stock.csv", save_reading="cover.toml"),
        lambda cover: api.price(cover, table="stock.csv", save_reading="stock.csv"),
        lambda cover: api.forecast(cover, "book.csv", as_of="2024-06-30", out="book.csv"),
        lambda cover: api.forecast(
            cover, "book.csv", as_of="2024-06-30", save_reading="cover.toml"
        ),
        lambda cover: api.run(cover, "new", table="stock.csv", save_reading="cover.toml"),
        lambda cover: api.run(cover, ".", table="stock.csv", save_reading="results.csv"),
    ],
)
def test_functions_are_guarded_as_commands_are(call):
    before = contents()
    with pytest.raises(api.InputError, match=r"would (overwrite|both write)"):
        call(api.Scenario.load("cover.toml").with_changes({"asset.age": 1}))
    assert contents() == before


def test_a_command_that_declares_nothing_still_cannot_overwrite_what_it_read():
    with files.file_guard(), pytest.raises(api.InputError, match="would be lost"):
        files.write_atomically("./stock.csv", read_bytes("stock.csv")[:5])
    files.write_atomically("stock.csv", b"The next call is free to.")
    assert Path("stock.csv").read_bytes() == b"The next call is free to."


@pytest.mark.parametrize("command", [FIT, PRICE, FORECAST])
def test_a_saved_reading_is_updated_in_place(command):
    assert not notes(f"{command} --reading reading.toml --save-reading reading.toml --header-row 1")
    assert {'decimal = "point"', "header_row = 1"} <= {
        *Path("reading.toml").read_text().split("\n")
    }
    assert contents().keys() == {*INPUTS, "sub"}


def test_a_scenario_is_replaced_silently_only_if_it_is_as_wearcast_wrote_it():
    command = f"{FIT} --scenario new.toml --save-reading saved.toml"
    assert not notes(command) and not notes(f"{command} --law weibull --header-row 1")
    edited = Path("new.toml").read_text().replace("margin = 0", "margin = 0.3")
    Path("new.toml").write_text(edited)
    Path("new.kept-1.toml").write_text("taken")
    (note,) = notes(command)
    assert "new.kept-2.toml" in note and Path("new.kept-2.toml").read_text() == edited
    assert Path("new.kept-1.toml").read_text() == "taken"
    assert api.Scenario.load("new.toml").to_dict()["pricing"]["margin"] == 0
    # Nor does a file of another kind take the place of one that wearcast wrote.
    assert notes(f"{FIT} --save-reading new.toml")


@pytest.mark.parametrize(
    ("command", "name", "data"),
    [
        (f"{FIT} --scenario", "mine.toml", b"[warranty\nhalf written"),
        (f"{FIT} --save-reading", "mine.toml", COVER.encode()),
        (f"{PRICE} --save-reading", "mine.txt", COVER.encode()),
        (f"{PRICE} --out", "mine.csv", COVER.encode("utf-16")),
        (f"{FORECAST} --out", "mine.xlsx", COVER.encode()),
        ("simulate cover.toml --replications 256 --plot", "mine.svg", COVER.encode()),
    ],
    ids=range(6),
)
def test_any_output_keeps_a_scenario_that_it_replaces(command, name, data):
    Path(name).write_bytes(data)
    (note,) = notes(f"{command} {name}")
    (kept,) = Path().glob("mine.kept*")
    assert kept.name in note and kept.read_bytes() == data != Path(name).read_bytes()


def test_an_old_result_is_replaced_with_no_copy():
    Path("old.csv").write_text("component.pump.failure_cost,price\n100,[1]\n")
    assert not notes(f"{PRICE} --out old.csv") and not list(Path().glob("*kept*"))


def test_the_terminal_and_python_say_where_the_old_scenario_is():
    assert "kept as cover.kept-1.toml" in wearcast(*FIT.split(), "--scenario", "cover.toml").stdout
    Path("cover.toml").write_text(COVER)
    assert "kept as cover.kept-2.toml" in api.fit("lives.csv", scenario="cover.toml").notes[-1]


def test_a_call_that_fails_later_still_says_so():
    Path("sub/results.csv").write_text("another's")
    done = wearcast(*RUN.split(), "--out", "sub", "--save-reading", "reading.toml")
    assert done.exit_code == 2 and "kept as reading.kept-1.toml" in done.stderr
    Path("mine.toml").write_text(COVER)
    with pytest.raises(api.InputError) as raised:
        api.run(api.Scenario.load("cover.toml"), "sub", table="stock.csv", save_reading="mine.toml")
    assert "kept as mine.kept-1.toml" in raised.value.__notes__[0]


@pytest.mark.parametrize("writes_that_fit", [0, 1])
def test_a_full_disk_leaves_everything_as_it_was(writes_that_fit, monkeypatch):
    room = [None] * writes_that_fit

    def fsync(descriptor):
        if not room:
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    assert "cover.toml: cannot be written: No space" in refusal(f"{FIT} --scenario cover.toml")


@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_a_file_keeps_its_mode_and_a_link_stays_a_link(mode):
    os.chmod("cover.toml", mode)
    os.symlink("cover.toml", "link.toml")
    assert notes(f"{FIT} --scenario link.toml") and Path("link.toml").is_symlink()
    assert {stat.S_IMODE(each.stat().st_mode) for each in Path().glob("cover*")} == {mode}


def test_a_read_only_file_and_a_missing_folder_are_refused_before_any_work():
    os.chmod("book.csv", 0o444)
    assert "book.csv: cannot be written: it is read-only" in refusal(f"{PRICE} --out book.csv")
    assert "folder that exists" in refusal(f"{FIT} --scenario x.toml --save-reading none/x")


def test_two_writers_of_one_file_do_not_share_a_draft(monkeypatch):
    def another_writes(descriptor):
        monkeypatch.undo()
        files.write_atomically(path, b"the other's, which is longer")

    path = Path("shared.csv").resolve()
    monkeypatch.setattr(os, "fsync", another_writes)
    files.write_atomically(path, b"ours")
    assert path.read_bytes() == b"ours" and not list(path.parent.glob(".*"))
