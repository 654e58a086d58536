"""The package as users get it: its wheel, its public names and the direction of its imports."""

import ast
import os
import subprocess
import sys
import tomllib
import zipfile
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import hbsolve as hb

ROOT = Path(__file__).parent.parent
LEVELS = [
    ["errors", "rounding"],
    ["limits"],
    ["model"],
    ["physics"],
    ["results"],
    ["io", "solvers"],
    ["analysis", "examples"],
    ["plots"],
    ["paper"],
    ["cli"],
]
"""A part of hbsolve imports only from itself and from earlier levels."""


def run(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def imports_of(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def doors_to_io(tree):
    """The imports of methods such as `Stack.load`, which only hand their work to io."""
    for owner in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        for method in (node for node in owner.body if isinstance(node, ast.FunctionDef)):
            match method.body[bool(ast.get_docstring(method)) :]:
                case [ast.ImportFrom(module=module) as door, _] if module.startswith("hbsolve.io."):
                    yield door


@pytest.fixture(scope="module")
def import_graph():
    """Each module with those that it imports anywhere in its text, less the doors to io.

    The package's own namespace loads its names lazily; a use of one counts as an import.
    """
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "hbsolve").rglob("*.py")
    }
    del paths["hbsolve"]
    public = {name: getattr(hb, name) for name in hb.__all__}
    homes = {
        name: getattr(item, "__module__", None) or item.__name__ for name, item in public.items()
    }
    graph = {}
    for module, path in paths.items():
        tree, found = ast.parse(path.read_text("utf-8")), set()
        for node in set(ast.walk(tree)) - set(doors_to_io(tree)):
            match node:
                case ast.ImportFrom(module="hbsolve"):
                    found |= {homes.get(each.name, f"hbsolve.{each.name}") for each in node.names}
                case ast.ImportFrom():
                    assert not node.level, f"{module} has a relative import"
                    names = (f"{node.module}.{each.name}" for each in node.names)
                    found |= {name if name in paths else node.module for name in names}
                case ast.Import():
                    found |= {each.name for each in node.names}
                case ast.Attribute(value=ast.Name(id="hb" | "_hb" | "hbsolve")):
                    found.add(homes.get(node.attr))
        graph[module] = found & paths.keys()
    return graph


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    run("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for package in (ROOT / "hbsolve", ROOT / "dashboard" / "hbsolve_dashboard"):
        files = [p for p in package.rglob("*.*") if "__pycache__" not in p.parts]
        site = tmp_path / "site"
        assert [p for p in files if not (site / p.relative_to(package.parent)).exists()] == []
    code = (
        "import hbsolve as hb; print(hb.__file__); "
        "print(hb.solve(hb.examples.load('isolator-strong'), 3.86, method='cascade'))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = run("-c", code, cwd=tmp_path, env=environment)
    assert output.startswith(str(tmp_path))
    assert "isolation: -9.87" in output


@pytest.mark.parametrize("name", hb.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(hb, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "api.md").read_text("utf-8")


def test_imports_run_one_way(import_graph):
    level = {part: number for number, parts in enumerate(LEVELS) for part in parts}
    part = {module: module.split(".")[1] for module in import_graph}
    upward = [
        (module, used)
        for module, imports in import_graph.items()
        for used in imports
        if part[used] != part[module] and level[part[used]] >= level[part[module]]
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle(import_graph):
    assert set(TopologicalSorter(import_graph).static_order()) == set(import_graph)


@pytest.mark.parametrize(
    ("solver", "forbidden"),
    [
        ("sparse", ["solvers.cascade", "solvers.fdtd"]),
        ("cascade", ["physics", "solvers.sparse", "solvers.fdtd"]),
        ("fdtd", ["physics", "solvers.sparse", "solvers.cascade", "solvers.truncation"]),
    ],
)
def test_solvers_are_independent_at_any_remove(import_graph, solver, forbidden):
    reached = [module for module in import_graph if module.startswith(f"hbsolve.solvers.{solver}.")]
    assert reached
    for module in reached:
        reached += import_graph[module] - set(reached)
    banned = tuple(f"hbsolve.{name}" for name in forbidden)
    assert [module for module in reached if module.startswith(banned)] == []


def test_the_dashboard_uses_only_the_public_interface():
    inner = ("model", "physics", "results", "solvers", "analysis", "io", "cli")
    banned = tuple(f"hbsolve.{name}" for name in inner)
    assert [name for name in imports_of("dashboard") if name.startswith(banned)] == []


def test_every_third_party_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    required = {canonicalize_name(Requirement(line).name) for line in project["dependencies"]}
    optional = {"skrf": "touchstone", "distributed": "cluster"}
    assert set(optional.values()) <= set(project["optional-dependencies"])
    imported = {name.partition(".")[0] for f in ("hbsolve", "dashboard") for name in imports_of(f)}
    imported -= {*sys.stdlib_module_names, "hbsolve", "hbsolve_dashboard", *optional}
    providers = packages_distributions()
    undeclared = {
        name for name in imported if not required & set(map(canonicalize_name, providers[name]))
    }
    assert undeclared == set()
