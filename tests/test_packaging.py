"""The checks that guard a frozen build. `packaging/smoke.py` tries the build itself."""

import ast
import importlib
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from PySide6.QtGui import QImageReader

from driftwell.resources import resource_path
from support.shared import ROOT


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "packaging")
    return importlib.import_module


def test_every_library_imports_without_the_modules_that_the_build_leaves_out(script):
    wanted = set()
    for path in [*(ROOT / "engine").rglob("*.py"), *(ROOT / "gui").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                wanted |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                wanted.add(node.module)
    libraries = sorted(
        name
        for name in wanted
        if name.partition(".")[0] not in {"driftwell", *sys.stdlib_module_names}
    )
    assert "statsmodels.regression.linear_model" in libraries
    left_out = dict.fromkeys(script("contents").EXCLUDED_MODULES)
    program = f"import sys; sys.modules.update({left_out}); import {', '.join(libraries)}"
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


def test_the_lock_has_a_permitted_version_of_every_dependency():
    lines = (ROOT / "packaging/requirements.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    locked = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins if not pin.url}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for wanted in map(Requirement, project["dependencies"]):
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier


def test_wines_libraries_and_the_stand_ins_are_found(script, tmp_path):
    header = b"MZ".ljust(64, b"\0")
    for name, mark in {"Qt6Core": b"", "ICUUC": b"", "user32": b"Wine builtin DLL"}.items():
        (tmp_path / f"{name}.dll").write_bytes(header + mark)
    found = script("contents").wine_files(tmp_path.iterdir())
    assert {path.stem for path in found} == {"ICUUC", "user32"}


def test_the_notices_quote_the_licences_of_what_is_bundled(script, tmp_path):
    notices = script("notices").notices
    text = notices(Path(sys.modules[name].__file__) for name in ("numpy", "PySide6.QtGui"))
    assert f"numpy {metadata.version('numpy')}" in text
    assert "NumPy Developers" in text
    assert "GNU LESSER GENERAL PUBLIC LICENSE\n                       Version 3" in text
    assert "hypothesis" not in text
    with pytest.raises(SystemExit, match="belongs to no known package"):
        notices([tmp_path / "stray.dll"])


def test_the_icon_has_every_size(script, tmp_path, qapp):
    path = tmp_path / "driftwell.ico"
    path.write_bytes(script("icon").ico(resource_path("icons/driftwell.svg")))
    reader = QImageReader(str(path))
    images = [reader.read() for n in range(reader.imageCount()) if reader.jumpToImage(n)]
    assert {16, 32, 48, 256} <= {image.width() for image in images}
    assert images[-1].pixelColor(128, 20).name() == "#0b6bb0"


def test_commands_run_without_streams_as_in_the_windowed_program(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["driftwell", "simulate", "--output", f"{tmp_path}/run.csv"])
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert script("launcher").launch() == 0
    assert (tmp_path / "run.csv").exists()
