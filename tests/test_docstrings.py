"""Every public name says what it takes and gives, and its examples print what they show."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

import precool
import precool.dp
import precool.models
from precool.models.base.section import Section

PUBLIC = {
    name: getattr(module, name) for module in (precool, precool.models, precool.dp) for name in module.__all__
}
WITH_AN_EXAMPLE = (
    "schedule evaluate Planner bill example Scenario Scenario.updated load_scenario load_tariff fit Controller"
    " optimal_prices linear_program house_block site_block house_arrays solve"
)
#: The package builds these, so they document their attributes in place of a constructor.
RESULTS = ("Bill", "Result", "Fit", "Prices", "Solution")


def own_members():
    """A member that only overrides a documented one, as a device does its contract, is explained there."""
    for name, owner in PUBLIC.items():
        for key, member in vars(owner).items() if inspect.isclass(owner) else ():
            is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
            overrides = any(hasattr(base, key) for base in owner.__bases__) and not member.__doc__
            if is_code and not key.startswith(("_", "model_")) and not overrides:
                yield f"{name}.{key}", member


EVERYTHING = PUBLIC | dict(own_members())


def entries(thing, *headings):
    """The names that a docstring explains under these headings."""
    sections = re.findall(rf"^(?:{'|'.join(headings)}):\n((?: +.*\n?)+)", inspect.getdoc(thing), re.M)
    return re.findall(r"^    \**(\w+): \S", "".join(sections), re.M)


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, Section):
        return list(thing.model_fields)
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    return [name for name in inspect.signature(thing).parameters if name != "self"]


@pytest.mark.parametrize("name", EVERYTHING)
def test_it_documents_its_parameters_and_its_result(name):
    thing = EVERYTHING[name]
    text = getattr(thing, "__func__", thing).__doc__
    assert text
    if isinstance(thing, property | cached_property):
        assert ": " not in text.partition("\n")[0], "Sphinx would show what is before the colon as a type"
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if ":meta private:" in text or is_error or not callable(thing):
        return
    if name in RESULTS:
        assert entries(thing, "Attributes")
        return
    assert sorted(
        entries(thing, "Args" if not dataclasses.is_dataclass(thing) else "Args|Attributes")
    ) == sorted(parameters(thing))
    if inspect.isfunction(thing) and inspect.signature(thing).return_annotation is not None:
        assert "Returns:\n" in text


@pytest.mark.parametrize(
    "name",
    sorted(
        {
            *WITH_AN_EXAMPLE.split(),
            *(name for name, each in EVERYTHING.items() if ">>>" in (each.__doc__ or "")),
        }
    ),
)
def test_its_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        EVERYTHING[name].__doc__, {"precool": precool}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried
    assert not failed


def test_the_site_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "api.rst").read_text()
    assert sorted(re.findall(r"^\.\. auto\w+:: (?:\S+\.)?(\w+)(?:\(\))?$", page, re.M)) == sorted(PUBLIC)
