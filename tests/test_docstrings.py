"""Everything public explains itself in `help()`, with an example that runs."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest

import wearcast
from simulator.support.results import Tabular

EXPORTS = {name: getattr(wearcast, name) for name in wearcast.__all__}
MEMBERS = {
    f"{name}.{key}": member
    for name, kind in EXPORTS.items()
    if inspect.isclass(kind)
    for key, member in inspect.getmembers(kind)
    if not key.startswith("_") and not hasattr(BaseException, key)
    if inspect.isroutine(member) or isinstance(member, property | cached_property)
}
PUBLIC = EXPORTS | MEMBERS


def described(text, *headings):
    """The names that have an entry under these headings."""
    sections = re.findall(rf"^(?:{'|'.join(headings)}):\n((?: .*\n?)+)", text, re.M)
    return set(re.findall(r"^    \**(\w+): \S", "".join(sections), re.M))


def needing_words(value):
    if dataclasses.is_dataclass(value):
        names = [each.name for each in dataclasses.fields(value)]
    elif isinstance(value, property | cached_property) or issubclass_of(value, Exception):
        names = []
    else:
        names = inspect.signature(value).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def issubclass_of(value, base):
    return inspect.isclass(value) and issubclass(value, base)


@pytest.mark.parametrize("name", PUBLIC)
def test_its_docstring_names_each_argument_or_field(name):
    value = PUBLIC[name]
    # A dataclass without one is given its signature.
    assert value.__doc__ and not value.__doc__.startswith(f"{name}(")
    text = inspect.cleandoc(value.__doc__)
    assert needing_words(value) - described(text, "Args", "Attributes") == set()
    if inspect.isfunction(value) and name in EXPORTS:
        assert "Returns:" in text


@pytest.mark.parametrize(
    "name", [x for x in PUBLIC if x in EXPORTS or ">>>" in (PUBLIC[x].__doc__ or "")]
)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert any(each.source.startswith("import wearcast") for each in example.examples)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


@pytest.mark.parametrize("name", [name for name in EXPORTS if hasattr(EXPORTS[name], "to_frame")])
def test_a_result_has_a_short_repr_and_all_that_the_manual_promises(name):
    kind = EXPORTS[name]
    assert kind.__repr__ is Tabular.__repr__ and callable(kind.to_dict) and callable(kind.plot)
