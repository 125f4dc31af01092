"""Every public name has a numpydoc docstring that matches its signature, with an example that runs."""

import doctest
import inspect
import runpy
from annotationlib import Format, get_annotations
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import ForwardRef, get_type_hints

import pytest
from numpydoc.docscrape import NumpyDocString

import pyogas

SCRIPT = runpy.run_path(Path(__file__).parent.parent / "scripts" / "make_api_page.py")
NAMES = " ".join(SCRIPT["TOPICS"].values()).split()
PUBLIC = dict(entry for name in NAMES for entry in SCRIPT["entries"](name))
MADE_BY_PYOGAS = ("Result", "Verdict", "Study", "Envelope", "Headroom", "Plan", "MonotoneDomain", "Run", "RunEnvelope")
EXAMPLE_MARKS = {
    "from_pandapipes": pytest.mark.pandapipes,
    "to_pandapipes": pytest.mark.pandapipes,
    "plan_many": pytest.mark.slow,
}


def documented(thing, *sections):
    doc = NumpyDocString(inspect.getdoc(thing))
    return [name.lstrip("*") for section in sections for row in doc[section] for name in row.name.split(", ")]


def test_the_reference_has_every_public_name():
    assert {name for name in NAMES if "." not in name} == set(pyogas.__all__)


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in MADE_BY_PYOGAS])
def test_the_parameters_and_the_result_are_described(name):
    thing = PUBLIC[name]
    function = vars(thing).get("__init__", lambda: None) if inspect.isclass(thing) else thing
    signature = inspect.signature(function)
    assert documented(thing, "Parameters") == [key for key in signature.parameters if key[0] != "_" and key != "self"]
    if not inspect.isclass(thing):
        assert bool(documented(thing, "Returns")) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_annotations_can_be_evaluated(name):
    """They are evaluated late, so a name that is shadowed, or imported only for type checkers, fails only here."""
    thing = PUBLIC[name]
    for annotated in (thing, thing.__init__) if inspect.isclass(thing) else (thing,):
        hints = [*get_annotations(annotated, format=Format.FORWARDREF).values(), *get_type_hints(annotated).values()]
        assert not any(isinstance(hint, ForwardRef) for hint in hints)


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isclass(thing)])
def test_the_attributes_are_described(name):
    kind = PUBLIC[name]
    attributes = [key for key, member in vars(kind).items() if isinstance(member, property | cached_property)]
    attributes += [each.name for each in fields(kind)] if is_dataclass(kind) else []
    assert {key for key in attributes if key[0] != "_"} <= set(documented(kind, "Parameters", "Attributes"))


@pytest.mark.slow_except_every(7)
@pytest.mark.parametrize("name", [pytest.param(name, marks=EXAMPLE_MARKS.get(name, ())) for name in PUBLIC])
def test_the_example_runs(name, tmp_path, monkeypatch):
    if "pandapipes" in name:
        pytest.importorskip("pandapipes")
    if name == "Gas.mixture":
        pyogas.Gas.mixture({"methane": 1})  # Without pyaga8 this skips the test, whereas doctest would hide the cause.
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"pyogas": pyogas}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed
