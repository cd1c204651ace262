"""`help()` is enough to use a public name: each has its parameters, its result and an example.

The examples themselves run as doctests.
"""

import dataclasses
import functools
import inspect
import re
import types

import pytest

import freetap

# The other members of these classes are the interface between them and the theory.
PUBLIC_MEMBERS = {"Prior": ("name", "mean", "variance", "estimate", "formula"), "Iteration": ()}
NAMES = {name: getattr(freetap, name) for name in freetap.__all__}
CLASSES = {name: value for name, value in NAMES.items() if inspect.isclass(value)}
# Users build these. They only receive the others, so those list attributes and not parameters.
BUILT_BY_USERS = ("Iteration", "LinearModel", "Model")


def members(kind):
    """The public methods or properties that the package itself defines on its classes."""
    found = {}
    for owner_name, owner in CLASSES.items():
        for name, member in inspect.getmembers_static(owner):
            hidden = name.startswith("_") and name != "__call__"
            if hidden or name not in PUBLIC_MEMBERS.get(owner_name, [name]):
                continue
            if isinstance(member, kind):
                found[f"{owner_name}.{name}"] = getattr(owner, name)
    return found


FUNCTIONS = {name: value for name, value in NAMES.items() if name not in CLASSES}
METHODS = members(types.FunctionType)
PROPERTIES = members((property, functools.cached_property))


def sections(documented):
    """The text under each heading of a docstring in NumPy's style."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented) or "", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def explained(section):
    """The names that a section lists, each with an indented description below it."""
    entries = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?\n    \S", section, flags=re.M)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_a_function_explains_its_parameters_and_result_with_an_example(name):
    function = (FUNCTIONS | METHODS)[name]
    found = sections(function)
    assert explained(found.get("Parameters", "")) == parameters(function)
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert "Returns" in found
    assert ">>> " in found.get("Examples", "")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_explains_what_it_holds_with_an_example(name):
    owner = CLASSES[name]
    found = sections(owner)
    if name in BUILT_BY_USERS:
        assert explained(found.get("Parameters", "")) == parameters(owner)
    elif dataclasses.is_dataclass(owner):
        fields = {field.name for field in dataclasses.fields(owner)}
        public = {field for field in fields if not field.startswith("_")}
        assert public - explained(found.get("Attributes", "")) == set()
    assert ">>> " in found.get("Examples", "")


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_property_says_what_it_is(name):
    owner, attribute = name.split(".")
    listed = explained(sections(CLASSES[owner]).get("Attributes", ""))
    assert PROPERTIES[name].__doc__ or attribute in listed
