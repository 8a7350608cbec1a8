"""Set Driftwell up in `.venv`, then run it. Needs only Python 3.11 or newer.

python packaging/bootstrap.py [FILE]    open the window
python packaging/bootstrap.py check     run the linters, the type checker and the tests
python packaging/bootstrap.py bench     run the benchmarks
python packaging/bootstrap.py compile   compile the numerical routines again
"""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
WARM_UP = """
from driftwell.engine.pipeline.preview import warm_up
from driftwell.engine.runtime.task import Task
warm_up(Task())
"""
OLDEST_PYTHON = (3, 11)
# Qt's wheels need this version.
OLDEST_MACOS = 14

# What Qt's wheels load but do not bring: the library, its Debian package, its Arch package.
QT_LIBRARIES = (
    ("libEGL.so.1", "libegl1", "libglvnd"),
    ("libGL.so.1", "libgl1", "libglvnd"),
    ("libX11.so.6", "libx11-6", "libx11"),
    ("libX11-xcb.so.1", "libx11-xcb1", "libx11"),
    ("libdbus-1.so.3", "libdbus-1-3", "dbus"),
    ("libfontconfig.so.1", "libfontconfig1", "fontconfig"),
    ("libfreetype.so.6", "libfreetype6", "freetype2"),
    ("libglib-2.0.so.0", "libglib2.0-0", "glib2"),
    ("libxkbcommon.so.0", "libxkbcommon0", "libxkbcommon"),
    ("libxkbcommon-x11.so.0", "libxkbcommon-x11-0", "libxkbcommon-x11"),
    ("libxcb-cursor.so.0", "libxcb-cursor0", "xcb-util-cursor"),
    ("libxcb-icccm.so.4", "libxcb-icccm4", "xcb-util-wm"),
    ("libxcb-image.so.0", "libxcb-image0", "xcb-util-image"),
    ("libxcb-keysyms.so.1", "libxcb-keysyms1", "xcb-util-keysyms"),
    ("libxcb-randr.so.0", "libxcb-randr0", "libxcb"),
    ("libxcb-render.so.0", "libxcb-render0", "libxcb"),
    ("libxcb-render-util.so.0", "libxcb-render-util0", "xcb-util-renderutil"),
    ("libxcb-shape.so.0", "libxcb-shape0", "libxcb"),
    ("libxcb-shm.so.0", "libxcb-shm0", "libxcb"),
    ("libxcb-sync.so.1", "libxcb-sync1", "libxcb"),
    ("libxcb-util.so.1", "libxcb-util1", "xcb-util"),
    ("libxcb-xfixes.so.0", "libxcb-xfixes0", "libxcb"),
    ("libxcb-xkb.so.1", "libxcb-xkb1", "libxcb"),
)
FONT = ("font(dejavusans)", "fonts-dejavu-core", "ttf-dejavu")
# The tests read the PDF report with this.
PDF_TOOLS = ("/usr/bin/pdftotext", "poppler-utils", "poppler")


def system_value(name: str) -> str:
    """Return one of the values of macOS's `sysctl`, or "" if it has none of this name."""
    command = ["/usr/sbin/sysctl", "-n", name]
    return subprocess.run(command, check=False, capture_output=True, text=True).stdout.strip()


def why_not_this_mac() -> str:
    """Say why the libraries cannot be installed on this Mac, or return "" if they can."""
    if platform.machine() != "arm64":
        # An Intel Python reports an Intel processor even on Apple silicon.
        if system_value("hw.optional.arm64") == "1":
            return (
                "This Mac has Apple silicon, but this Python runs as an Intel program. Install "
                "Python from python.org, and run this again in a Terminal without Rosetta."
            )
        return (
            "Driftwell cannot be installed on a Mac with an Intel processor, because its compiler, "
            "numba, is no longer built for one. Use Windows, Linux or a Mac with Apple silicon."
        )
    version = system_value("kern.osproductversion")
    if version and int(version.split(".")[0]) < OLDEST_MACOS:
        return f"Driftwell needs macOS {OLDEST_MACOS} or newer, and this is {version}."
    return ""


def missing_system_parts(with_tools: bool) -> "list[tuple[str, str, str]]":
    """Return the missing libraries, fonts and tools, each by its RPM, Debian and Arch name."""
    missing = []
    for library, debian, arch in QT_LIBRARIES:
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append((f"{library}()(64bit)", debian, arch))
    if not any(Path("/usr/share/fonts").rglob("*.[ot]t[fc]")):
        missing.append(FONT)
    if with_tools and not shutil.which("pdftotext"):
        missing.append(PDF_TOOLS)
    return missing


def install_commands(parts: "list[tuple[str, str, str]]") -> "list[list[str]]":
    """Return the commands with which this machine's package manager installs the parts."""
    rpm, debian, arch = (sorted(set(names)) for names in zip(*parts, strict=True))
    managers = {
        "apt-get": [["update"], ["install", "-y", "--no-install-recommends", *debian]],
        "dnf": [["install", "-y", *rpm]],
        "zypper": [["--non-interactive", "install", *rpm]],
        "pacman": [["-S", "--needed", "--noconfirm", *arch]],
    }
    for manager, commands in managers.items():
        if shutil.which(manager):
            return [[manager, *command] for command in commands]
    return []


def root_prefix() -> "list[str] | None":
    """Return the prefix that runs a command as root without a password, or None if none does."""
    if sys.platform != "win32" and os.geteuid() == 0:
        return []
    if shutil.which("sudo") and succeeds(["sudo", "-n", "true"], quiet=True):
        return ["sudo", "-n"]
    return None


def install_system_parts(parts: "list[tuple[str, str, str]]") -> None:
    """Install system packages, or exit with the command that the user must run."""
    commands, prefix = install_commands(parts), root_prefix()
    if not commands:
        sys.exit("Install these, then run this again: " + ", ".join(part[1] for part in parts))
    if prefix is not None:
        print("Installing system packages...", flush=True)
        # A failed update, as from one dead mirror, need not stop the installation.
        if [succeeds([*prefix, *command]) for command in commands][-1]:
            return
    line = " && ".join(shlex.join(["sudo", *command]) for command in commands)
    sys.exit(f"Driftwell needs system packages. Run this, then try again:\n\n    {line}\n")


def succeeds(command: "list[str]", quiet: bool = False, folder: "Path | None" = None) -> bool:
    """Run a command, and return whether it exited with status 0."""
    output = subprocess.DEVNULL if quiet else None
    try:
        done = subprocess.run(command, check=False, stdout=output, stderr=output, cwd=folder)
    except OSError:
        return False
    return done.returncode == 0


def create_environment() -> None:
    print(f"Creating {ENVIRONMENT}...", flush=True)
    create = [sys.executable, "-m", "venv", "--clear", str(ENVIRONMENT)]
    if not succeeds([sys.executable, "-c", "import ensurepip"], quiet=True):
        # Debian and Ubuntu ship Python without it.
        install_system_parts([("python3-pip", f"python3.{sys.version_info[1]}-venv", "python-pip")])
    if not succeeds(create):
        sys.exit(f"Could not create {ENVIRONMENT}. Is the folder writable?")


def prepare(with_tools: bool) -> None:
    """Install whatever is missing. Once that is done, this needs no network."""
    if sys.platform == "linux" and (parts := missing_system_parts(with_tools)):
        install_system_parts(parts)
    project = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ENVIRONMENT / "driftwell-installed.txt"
    installed = stamp.read_text() if stamp.exists() and PYTHON.exists() else ""
    target = ".[dev]" if with_tools else "."
    if installed in (f"{project} {target}", f"{project} .[dev]"):
        return
    if not succeeds([str(PYTHON), "-m", "pip", "--version"], quiet=True):
        create_environment()
    print("Installing Driftwell and its libraries. This takes a few minutes, once...", flush=True)
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "-e", target]
    if with_tools:  # The checks run on the versions that the builds ship.
        install += ["--constraint", "packaging/requirements.txt"]
    if not succeeds(install, folder=ROOT):
        sys.exit(
            "pip could not install the libraries: see above. This step needs a network, and a "
            "version of Python for which they have all been built."
        )
    compile_kernels()
    stamp.write_text(f"{project} {target}")


def compile_kernels() -> bool:
    """Fill the cache of compiled routines now, so that the first correction need not wait."""
    print("Compiling the numerical routines. This takes half a minute...", flush=True)
    return succeeds([str(PYTHON), "-c", WARM_UP])


def check(pytest_arguments: "list[str]") -> int:
    """Run every check even if one fails, so that one run shows all that is wrong."""
    failed = []
    for tool in (
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["lint-imports", "--no-cache", "--no-logo"],
        ["mypy"],
        ["pytest", *(pytest_arguments or ["--numprocesses", "2", "--dist", "worksteal"])],
    ):
        print(f"\n> {' '.join(tool)}", flush=True)
        if not succeeds([str(PYTHON.with_name(tool[0])), *tool[1:]], folder=ROOT):
            failed.append(" ".join(tool))
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return 1 if failed else 0


def main(arguments: "list[str]") -> int:
    # This comes first, so that nobody installs a newer Python in vain.
    if platform.system() == "Darwin" and (problem := why_not_this_mac()):
        sys.exit(problem)
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(
            f"Driftwell needs Python 3.11 or newer, and this is {sys.version.split()[0]}. "
            "You can get it from python.org."
        )
    command = arguments[0] if arguments else ""
    if command in ("-h", "--help"):
        print(__doc__)
        return 0
    prepare(with_tools=command in ("check", "bench"))
    if command == "check":
        return check(arguments[1:])
    if command == "compile":
        return 0 if compile_kernels() else 1
    if command == "bench":
        return subprocess.call(
            [str(PYTHON), "-m", "benchmarks", *arguments[1:]], cwd=ROOT / "tests"
        )
    return subprocess.call([str(PYTHON), "-m", "driftwell", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
