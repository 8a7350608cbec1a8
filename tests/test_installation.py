"""What loads at start-up, the wheel, and the set-up command."""

import importlib.util
import os
import subprocess
import sys
import sysconfig
import zipfile

import pytest

import driftwell.engine
from support.shared import ROOT
from support.studies import simulated, write_study


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("driftwell.__main__", {"PySide6", "pandas", "numba", "scipy", "sklearn"}),
        ("driftwell.gui.app", {"pyqtgraph", "pandas", "numba", "scipy", "sklearn"}),
    ],
)
def test_slow_libraries_wait_until_they_are_needed(module, unwanted):
    loaded = python("-c", f"import sys, {module}; print(*sys.modules)").split()
    assert module in loaded
    assert not unwanted & set(loaded)


def test_the_public_api_is_what_was_released():
    assert set(driftwell.engine.__all__) >= {
        *("read_study", "correct", "export_result", "Study", "Step", "Recipe", "Result"),
        *("DriftwellError", "Cancelled", "__version__"),
    }


def test_main_py_is_the_same_program(tmp_path, cli):
    assert (
        python(ROOT / "main.py", "methods", cwd=tmp_path).split()[:4]
        == cli("methods")[1].split()[:4]
    )


def test_the_wheel_works_outside_the_checkout(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    write_study(simulated(), tmp_path / "in.csv")
    # -S keeps the editable installation out of sight.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}
    command = "-S -m driftwell correct in.csv --method linear --output out.xlsx"
    assert "Wrote out.xlsx" in python(*command.split(), **options)
    script = (
        "import pathlib, driftwell.gui.shell.workspace as w, driftwell.gui.app as a\n"
        "app = a.QApplication([])\n"
        "window = a.MainWindow(a.Preferences(pathlib.Path('p.ini')))\n"
        "print(window.windowIcon().pixmap(32).width(), w.__file__)"
    )
    assert python("-S", "-c", script, **options).startswith(f"32 {tmp_path}")

    script = (
        "from driftwell.engine.teaching.lesson_file import included_lessons\n"
        "from driftwell.gui.dialogs.manual.pages import load_manual\n"
        "from driftwell.resources import manual_folder\n"
        "manual = load_manual(manual_folder())\n"
        "print(len(included_lessons()), *sorted([*manual.pages, *manual.pictures]))"
    )
    documents = sorted(path.name for path in (ROOT / "docs").glob("*.*"))
    assert python("-S", "-c", script, **options).split() == ["9", *documents]
    assert not list((tmp_path / "site").rglob("contributing"))


@pytest.fixture
def bootstrap(monkeypatch):
    spec = importlib.util.spec_from_file_location("bootstrap", ROOT / "packaging/bootstrap.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setattr(module.shutil, "which", lambda name: name == "apt-get")
    return module


def test_without_root_the_exact_command_is_printed(bootstrap, monkeypatch):
    monkeypatch.setattr(bootstrap, "root_prefix", lambda: None)
    with pytest.raises(
        SystemExit, match="sudo apt-get install -y --no-install-recommends libegl1\n"
    ):
        bootstrap.install_system_parts([bootstrap.QT_LIBRARIES[0]])


def test_with_sudo_the_libraries_are_installed(bootstrap, monkeypatch):
    ran = []
    monkeypatch.setattr(bootstrap, "root_prefix", lambda: ["sudo", "-n"])
    monkeypatch.setattr(bootstrap, "succeeds", lambda command: ran.append(command) or True)
    bootstrap.install_system_parts([bootstrap.QT_LIBRARIES[0]])
    assert ran[-1][:4] + ran[-1][-1:] == ["sudo", "-n", "apt-get", "install", "libegl1"]


@pytest.mark.parametrize(
    ("python_for", "is_apple_silicon", "macos", "message"),
    [
        ("x86_64", "", "15.1", "cannot be installed on a Mac with an Intel processor"),
        ("x86_64", "1", "15.1", "has Apple silicon, but this Python runs as an Intel program"),
        ("arm64", "1", "13.6.1", "needs macOS 14 or newer, and this is 13.6.1"),
        ("arm64", "1", "26.0", "went on to install"),
    ],
)
def test_a_mac_is_told_what_it_lacks_before_anything_is_installed(
    bootstrap, monkeypatch, python_for, is_apple_silicon, macos, message
):
    values = {"hw.optional.arm64": is_apple_silicon, "kern.osproductversion": macos}
    monkeypatch.setattr(bootstrap.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(bootstrap.platform, "machine", lambda: python_for)
    monkeypatch.setattr(bootstrap, "system_value", values.get)
    monkeypatch.setattr(bootstrap, "prepare", lambda with_tools: sys.exit("went on to install"))
    with pytest.raises(SystemExit, match=message):
        bootstrap.main([])


def test_one_failing_check_fails_the_command(bootstrap, monkeypatch):
    monkeypatch.setattr(bootstrap, "succeeds", lambda command, folder: "mypy" not in command[0])
    assert bootstrap.check([]) == 1
