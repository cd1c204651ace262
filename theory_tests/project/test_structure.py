"""The shape of the project: imports point one way, and the public surface only grows."""

import ast
import dataclasses
import graphlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import freetap as ft
from freetap.cli.app import app
from freetap.theory.model.physics import AnyModel

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "freetap"
# From the bottom up. Names on one line do not import each other.
LAYERS = [
    ["errors", "_types", "_progress", "__version__"],
    ["_resources"],
    ["numerics"],
    ["algebra"],
    ["files", "formulas", "execution"],
    ["spectra"],
    ["priors"],
    ["theory", "paper"],
    ["models"],
    ["simulation"],
    ["solver"],
    ["report"],
    ["cli", "_api"],
    ["__init__", "__main__"],
]
FOLDERS = sorted(path.parent for path in PACKAGE.rglob("__init__.py"))
every_folder = pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: str(f.relative_to(ROOT)))


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def _imports_between_children(folder):
    """For each module or sub-folder of `folder`, the others that it imports."""
    prefix, graph = folder.relative_to(ROOT).parts, {}
    for path in folder.rglob("*.py"):
        child = path.relative_to(folder).parts[0].removesuffix(".py")
        for node in nodes_of(path):
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    parts = (*node.module.split("."), alias.name)
                    if parts[: len(prefix)] == prefix and parts[len(prefix)] != child:
                        graph.setdefault(child, set()).add(parts[len(prefix)])
    return graph


def test_imports_point_down():
    height = {name: i for i, names in enumerate(LAYERS) for name in names}
    for name, imported in _imports_between_children(PACKAGE).items():
        assert [other for other in imported if height[other] >= height[name]] == [], name


@every_folder
def test_no_two_parts_of_a_folder_need_each_other(folder):
    graphlib.TopologicalSorter(_imports_between_children(folder)).prepare()


def test_nothing_outside_its_folder_switches_on_the_kind_of_a_model():
    public = [getattr(ft, name) for name in ft.__all__]
    kinds = {kind.__name__ for kind in AnyModel.__subclasses__() if kind in public}
    switches = []
    for path in set(PACKAGE.rglob("*.py")) - set((PACKAGE / "models").rglob("*.py")):
        for node in nodes_of(path):
            match node:
                case ast.Call(ast.Name("isinstance"), [_, tested]) | ast.MatchClass(tested):
                    if kinds & set(re.findall(r"\w+", ast.unparse(tested))):
                        switches.append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert {"Model", "LinearModel"} <= kinds
    assert switches == []


# The other members of a prior serve the theory, as its docstring says.
PRIOR_MEMBERS = ["estimate", "formula", "mean", "name", "variance"]


def _arguments(name, function):
    """A line for each argument: its position if it has one, and its default."""
    yield name
    for i, p in enumerate(inspect.signature(function).parameters.values()):
        if p.name != "self" and not p.name.startswith("_"):
            place = "" if p.kind is p.KEYWORD_ONLY else f"{i}: "
            yield f"{name}({place}{p.name}{'' if p.default is p.empty else f'={p.default!r}'})"


def public_surface():
    for name in ft.__all__:
        value = getattr(ft, name)
        made_by_users = not inspect.isclass(value) or value in (
            ft.Model,
            ft.LinearModel,
            ft.Iteration,
        )
        yield from _arguments(name, value) if made_by_users else [name]
        if not inspect.isclass(value) or value is ft.Iteration or issubclass(value, Exception):
            continue
        fields = (
            [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for member in PRIOR_MEMBERS if value is ft.Prior else sorted({*fields, *dir(value)}):
            if not member.startswith("_"):
                method, label = getattr(value, member, None), f"{name}.{member}"
                yield from _arguments(label, method) if inspect.isfunction(method) else [label]
    for name, command in app.commands.items():
        yield f"freetap {name}"
        flags = (flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        yield from (f"freetap {name} {flag}" for flag in flags if flag.startswith("--"))


def test_the_public_surface_is_the_promised_one():
    """A line of public_surface.txt is a promise to users: add lines, and never remove one."""
    promised = set((ROOT / "theory_tests" / "public_surface.txt").read_text().splitlines())
    present = set(public_surface())
    assert promised - present == set(), "a promise was broken"
    assert present - promised == set(), "public by accident, or else to be added to the list"


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [n for n in ft.__all__ if f"`{n}" not in page or not getattr(ft, n).__doc__] == []


def _type_names(path):
    """Classes, and aliases such as `Row = NDArray`. Type variables are local by nature."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        match node:
            case ast.ClassDef(name):
                yield name
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                is_variable = value and ast.unparse(value).startswith("TypeVar")
                if name[0].isupper() and not name.isupper() and not is_variable:
                    yield name


def test_each_name_of_a_type_means_one_thing():
    names = Counter(name for path in PACKAGE.rglob("*.py") for name in _type_names(path))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_prediction_imports_no_library_that_it_does_not_use():
    code = (
        "import sys, freetap.cli.delivery, freetap as ft;"
        "ft.predict(ft.Model(ft.uniform(), 2, 1), 2); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"scipy.optimize", "scipy.linalg", "matplotlib"}.isdisjoint(loaded.stdout.split())
