"""The package as users get it: its wheel, its public names and the direction of its imports."""

import ast
import os
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import hbsolve as hb

ROOT = Path(__file__).parent.parent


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


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("hbsolve/model", ["solvers", "analysis", "cli", "plots"]),
        ("hbsolve/solvers", ["analysis", "cli", "plots"]),
        ("hbsolve/analysis", ["cli", "plots"]),
        ("hbsolve/solvers/sparse", ["solvers.cascade", "solvers.fdtd"]),
        ("hbsolve/solvers/cascade", ["solvers.sparse", "solvers.fdtd"]),
        ("hbsolve/solvers/fdtd", ["solvers.sparse", "solvers.cascade"]),
        ("dashboard", ["model", "solvers", "analysis", "io", "cli"]),
    ],
)
def test_imports_run_one_way(folder, forbidden):
    banned = tuple(f"hbsolve.{name}" for name in forbidden)
    assert [name for name in imports_of(folder) if name.startswith(banned)] == []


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
