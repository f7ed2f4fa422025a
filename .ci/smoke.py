"""Runs every command of the installed wheel once, with reports, pictures and a workbook."""

import contextlib
import io
import json
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

import wearcast
from experiments.cli import cli

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("simulator", "validation", "experiments")
FILES = {
    "stock.csv": "serial,x\n007,1500\n012,2500\n",
    "sold.csv": "unit,sold\n007,2026-03-31\n",
    # Each of 400 pumps fails once, in the month after its sale.
    "log.csv": "unit,sold,failed\n" + "".join(f"P{n},2026-03-31,2026-04-30\n" for n in range(400)),
    "pump.toml": """
        time_unit = "month"
        warranty = { length = 1, max_claims = 1 }
        component.pump.life = { law = "weibull", shape = 900, scale = 0.97 }
    """,
    "book.csv": "unit,sold,failed,cost\n"
    + "".join(
        f"M{n},2024-{n % 12 + 1:02}-15,"
        + (f"2025-{n % 11 + 1:02}-20,{90 + n * 37 % 500}\n" if n % 5 < 2 else ",\n")
        for n in range(200)
    ),
    **{
        x: (ROOT / "docs/examples" / x).read_text("utf-8")
        for x in ("plant.toml", "work-orders.csv")
    },
    "lives.csv": "hours,status\n410,F\n780,F\n950,F\n1320,F\n1500,S\n1600,S\n",
}
COMMANDS = (
    "examples",
    "schema",
    "simulate mechatronic --units 3 --replications 4096 --report a.html --plot a.png",
    "compare mechatronic --replications 4096 --plot b.svg",
    "trace used-excavator --plot c.pdf",
    "simulate haul-fleet --replications 64 --plot g.png",
    "trace pump-station --plot h.png",
    "validate mechatronic --tolerance 0.05 --json",
    "optimise upgrade-and-pm --tolerance 0.05 --report d.html",
    "fit lives.csv --plot e.png",
    "run mechatronic --table stock.csv --policy rebuild --workers 2 --out first",
    "run mechatronic --table first/results.xlsx --sheet results --policy rebuild --out second",
    "forecast used-car --contracts sold.csv --as-of 2026-06-30 --out f.xlsx --report f.html",
    "check pump.toml --claims log.csv --cutoff 2026-06-30 --report k.html --plot k.png",
    "calibrate --claims book.csv --set warranty.length=24 --cutoff 2025-12-31 --out m.toml "
    "--report m.html --plot m.png",
    "calibrate plant.toml --claims work-orders.csv --since 2020-01-01 --report w.html",
    "price used-truck --replications 4096 --out p.xlsx --report p.html --plot p.png",
    "reproduce virtual-age",
)


def check_the_wheel() -> None:
    installed = Path(wearcast.__file__).parent
    if installed == ROOT:
        sys.exit("wearcast was imported from the source tree, and not from its wheel")
    ours = [path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file()]
    names = [path.relative_to(ROOT) for path in ours if path.suffix != ".pyc"]
    if missing := [str(name) for name in names if not (installed / name).exists()]:
        sys.exit(f"the wheel lacks {', '.join(missing)}")
    subprocess.run([Path(sys.executable).with_name("wearcast"), "--version"], check=True)


def ask_the_page() -> None:
    command = [sys.executable, "-I", "-m", "experiments", "serve", "--no-browser"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            root = server.stdout.readline().split()[-1].replace("?token=", "")
            direct.open(f"{root}/static/main.js", timeout=60).close()
            with direct.open(f"{root}/example", b'{"name": "used-truck"}', timeout=60) as answer:
                scenario = answer.read()
            with direct.open(f"{root}/edit", scenario, timeout=60) as answer:
                if not json.load(answer)["outline"]["fields"]:
                    sys.exit("wearcast serve gave no fields")
        finally:
            server.terminate()


def run_the_commands() -> None:
    if untried := cli.commands.keys() - {command.split()[0] for command in COMMANDS} - {"serve"}:
        sys.exit(f"add a line to COMMANDS in .ci/smoke.py for: {', '.join(untried)}")
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    for command in COMMANDS:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                cli(command.split())
        except SystemExit as end:
            if end.code:
                sys.exit(f"wearcast {command}: exit code {end.code}")
    ask_the_page()
    print(f"{len(COMMANDS) + 1} commands ran on the lowest versions allowed.")


check_the_wheel()
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    run_the_commands()
