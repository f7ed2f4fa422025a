"""Pictures are the same whatever surrounds matplotlib, and users' text stays text in them."""

import io
import os
import subprocess
import sys
import warnings
from xml.dom import minidom

import matplotlib
import pytest
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.figure import Figure

from simulator import simulate
from simulator.plotting import charts
from simulator.plotting.style import fallback_fonts, picture
from tests.helpers import sold, wearcast, weibull


def simulated(name="pump", cost=100):
    scenario = sold(weibull(2, 1), 1, failure_cost=cost, changes={"name": name, "currency": "$"})
    return simulate(scenario, replications=500)


def saved(figure, kind):
    data = io.BytesIO()
    figure.savefig(data, format=kind)
    return data.getvalue()


@pytest.mark.parametrize("setting", ["text.usetex", "axes.formatter.use_mathtext"])
def test_the_users_settings_change_nothing_when_drawing_or_saving(setting):
    result = simulated("a_b & $x^$")
    usual = saved(result.plot(), "png")
    with matplotlib.rc_context({setting: True}):
        assert saved(result.plot(), "png") == usual
        assert matplotlib.rcParams[setting]


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "nonsense"])
@pytest.mark.long
def test_a_backend_that_is_not_installed_is_no_obstacle(backend, tmp_path):
    script = (
        "import os, wearcast as w\n"
        f"w.trace(w.example('mechatronic')).plot().savefig({str(tmp_path / 'a.png')!r})\n"
        f"assert os.environ['MPLBACKEND'] == {backend!r}"
    )
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"MPLBACKEND": backend}, check=True
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_pdf_has_no_type_3_font():
    figure = simulated().plot()
    for data in (saved(figure, "pdf"), picture(figure, "pdf")):
        assert b"/Type3" not in data and b"/FontFile2" in data


def test_control_characters_never_break_an_svg():
    @charts.styled
    def careless(text):
        figure, axes = charts.canvas(text, text)
        axes.plot([0, 1], label=text)
        axes.legend()
        return figure

    assert b"\\x01" in (svg := picture(careless("a\x01\x0b\uffff\ud800 --> b"), "svg"))
    assert minidom.parseString(svg).documentElement.tagName == "svg"


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_large_numbers_are_written_out(scale):
    @charts.styled
    def millions():
        figure, axes = charts.canvas("title", "x")
        axes.plot([1e5, 3e6], [0, 1])
        axes.set_xscale(scale)
        return figure

    (axes,) = (figure := millions()).axes
    saved(figure, "png")
    assert "1,000,000" in [each.get_text() for each in axes.get_xticklabels()]
    assert axes.xaxis.get_offset_text().get_text() == ""


def test_a_lent_panel_is_drawn_on_and_its_figure_left_alone():
    figure = Figure()
    ours, theirs = figure.subplots(1, 2)
    theirs.set_title("$x^2$")
    assert simulated("$\\bad{$").plot(ax=ours) is figure
    assert type(figure) is Figure and not figure.legends and theirs.title.get_parse_math()
    assert ours.get_legend() and saved(figure, "png")


@pytest.mark.long
def test_letters_that_no_font_has_get_one_word(tmp_path):
    files = ["--plot", tmp_path / "a.png", "--report", tmp_path / "a.html"]
    done = wearcast("simulate", "mechatronic", "--set", "name=\U00016fe1", *files)
    assert done.exit_code == 0 and done.stderr.count("Warning: no installed font has") == 1


def test_an_installed_font_supplies_the_letters_that_ours_lacks(tmp_path, monkeypatch):
    font = TTFont(font_manager.findfont("DejaVu Serif"))
    for table in font["cmap"].tables:
        if table.isUnicode():
            table.cmap[ord("泵")] = "A"
    for record in font["name"].names:
        if record.nameID in (1, 4, 6, 16):
            record.string = "Stand-in"
    font.save(path := str(tmp_path / "stand-in.ttf"))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [path])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    fallback_fonts.cache_clear()
    with warnings.catch_warnings(action="error"):
        figure = simulated("泵").plot()
        # Saved as any figure would be, so that matplotlib's own complaint is not silenced.
        figure.__class__ = Figure
        assert saved(figure, "png")
    fallback_fonts.cache_clear()
