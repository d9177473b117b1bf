"""What the metadata and the Makefile claim, and what works where `embreex` has no wheel."""

import os
import shutil
import subprocess
import sys
import tomllib
from fnmatch import fnmatch
from importlib.metadata import metadata

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from campaign.short_campaign import write_mission
from missions import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PYTHONS = SpecifierSet(PYPROJECT["project"]["requires-python"])
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="no make")


@pytest.mark.parametrize(
    ("system", "machine", "has_a_wheel"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", False),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
    ],
)
def test_embreex_is_required_just_where_it_has_a_wheel(system, machine, has_a_wheel):
    required = {each.name: each for each in map(Requirement, PYPROJECT["project"]["dependencies"])}
    platform = {"sys_platform": system, "platform_machine": machine}
    assert required["embreex"].marker.evaluate(platform) == has_a_wheel


def test_no_python_is_claimed_that_basilisk_refuses():
    claimed = list(PYTHONS.filter(f"3.{minor}" for minor in range(30)))
    assert claimed == list(SpecifierSet(metadata("bsk")["Requires-Python"]).filter(claimed)) != []


def test_every_file_of_the_package_goes_into_a_wheel():
    listed = PYPROJECT["tool"]["setuptools"]["package-data"].items()
    patterns = [f"{name.replace('.', '/')}/{glob}" for name, globs in listed for glob in globs]
    paths = (ROOT / "modules" / "bsk_reentry").rglob("*")
    data = [p for p in paths if p.is_file() and p.suffix != ".py" and "__pycache__" not in p.parts]
    names = [path.relative_to(ROOT / "modules").as_posix() for path in data]
    assert names and [n for n in names if not any(fnmatch(n, glob) for glob in patterns)] == []


def make_demo(folder, minor):
    """With an interpreter that says it is Python 3.`minor`, and only pretends to make a venv."""
    for name in "Makefile", "pyproject.toml":
        shutil.copy(ROOT / name, folder)
    check = f'"{sys.executable}" -c "import sys; sys.version_info = (3, {minor}, 0); $2"'
    script = f'#!/bin/sh\nif [ "$1" = -c ]; then {check}; else mkdir -p .venv; exit 7; fi\n'
    (folder / "python").write_text(script)
    (folder / "python").chmod(0o755)
    command = ["make", "demo", "PYTHON=./python"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr


@needs_make
@pytest.mark.parametrize("minor", [10, 11, 14, 15])
def test_make_begins_a_venv_only_with_a_python_that_is_claimed(tmp_path, minor):
    refused = "make PYTHON=" in make_demo(tmp_path, minor)
    assert (f"3.{minor}" in PYTHONS) == (tmp_path / ".venv").exists() != refused


@needs_make
def test_make_says_to_remove_a_venv_of_another_python(tmp_path):
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    (tmp_path / ".venv" / "bin" / "pip").touch()
    (tmp_path / ".venv" / "bin" / "python").symlink_to(tmp_path / "python")
    assert "remove it" in make_demo(tmp_path, 15)


WITHOUT_EMBREEX = """
import importlib, pkgutil, sys
sys.modules["embreex"] = None
import bsk_reentry
from bsk_reentry.cli import main
for module in pkgutil.walk_packages(bsk_reentry.__path__, "bsk_reentry."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
print(
    main(["plan", sys.argv[1], "--out", "shape"]),
    main(["fly", sys.argv[2], "--out", "areas"]),
    main(["export", "--out", "c"]),
)
"""


@pytest.mark.slow
def test_without_embreex_a_shape_is_refused_with_the_way_out_and_the_rest_works(tmp_path):
    shape = (ROOT / "scenarios" / "missions" / "winged_6u.toml").read_text()
    (tmp_path / "shape.toml").write_text(shape.replace("0.2, 0.1]", "0.2, 0.1013]"))  # not cached
    command = [sys.executable, "-c", WITHOUT_EMBREEX, "shape.toml", write_mission(tmp_path)]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout.splitlines()[-1:] == ["2 0 0"], ran.stderr
    assert "pip install embreex" in ran.stderr and "Traceback" not in ran.stderr
    assert {"drag_guidance.c", "drag_attitude.c"} < set(os.listdir(tmp_path / "c"))
