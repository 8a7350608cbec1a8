"""Build Driftwell into `dist`, for computers without Python. See docs/contributing/building.md."""

import argparse
import hashlib
import os
import runpy
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from contents import wine_files
from wine import PYTHON_VERSION, TOOLS, Wine, require_tools, windows_path

HERE = Path(__file__).resolve().parent
ROOT, LOCK = HERE.parent, HERE / "requirements.txt"
VERSION = runpy.run_path(str(ROOT / "engine/driftwell/engine/version.py"))["__version__"]
_UV = "uv==0.13.15"


@dataclass(frozen=True)
class Target:
    """The system to build for, "linux" or "windows", and the paths of its products."""

    system: str

    @classmethod
    def from_options(cls, options: argparse.Namespace) -> "Target":
        if sys.platform not in ("linux", "win32"):
            sys.exit("Driftwell is built on Linux or Windows.")
        return cls("windows" if options.wine or sys.platform == "win32" else "linux")

    @property
    def work(self) -> Path:
        return ROOT / "build" / self.system

    @property
    def environment(self) -> Path:
        return self.work / "environment"

    @property
    def wine(self) -> Wine | None:
        """The Wine installation, if this is a Windows build on another system."""
        is_foreign = self.system == "windows" and os.name != "nt"
        return Wine(self.environment / "wine") if is_foreign else None

    @property
    def archive(self) -> Path:
        return self._product(".zip" if self.system == "windows" else ".tar.gz")

    @property
    def installer(self) -> Path:
        return self._product("-setup.exe")

    def _product(self, ending: str) -> Path:
        return ROOT / "dist" / f"Driftwell-{VERSION}-{self.system}-x64{ending}"


def run(*command: str | Path) -> None:
    subprocess.run(command, check=True)


def _python_in(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def prepare(target: Target) -> None:
    """Install the locked libraries and nothing else. Once that is done, this needs no network."""
    python = PYTHON_VERSION if target.wine else sys.version
    wanted = hashlib.sha256(python.encode() + LOCK.read_bytes()).hexdigest()
    stamp = target.environment / "prepared.txt"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    run(sys.executable, "-m", "venv", "--clear", target.environment)
    pip = _python_in(target.environment), "-m", "pip", "install", "-q", "--only-binary=:all:"
    if wine := target.wine:
        wine.install_python()
        # pip would choose by this system's markers, and not by Windows'.
        run(*pip, _UV)
        run(
            *(_python_in(target.environment), "-m", "uv", "pip", "install", "-q", "--no-deps"),
            *("--only-binary=:all:", "--link-mode=copy", "--python-platform=windows"),
            *(f"--python-version={PYTHON_VERSION}", "--target", wine.site_packages, "-r", LOCK),
        )
        wine.create_prefix()
    else:
        run(*pip, "--no-deps", "--no-compile", "-r", LOCK)
    stamp.write_text(wanted)


def freeze(target: Target) -> Path:
    """Run PyInstaller, compile the kernels into the folder that it made, and return that."""
    wine = target.wine
    to_argument = windows_path if wine else str
    arguments = [
        *("-E", "-s", "-m", "PyInstaller", "--noconfirm", "--log-level=WARN"),
        *(
            "--workpath",
            to_argument(target.work / "pyinstaller"),
            "--distpath",
            to_argument(target.work),
        ),
        to_argument(HERE / "driftwell.spec"),
    ]
    # PyInstaller's own cache overlooks a file that is new in the resources or the manual.
    shutil.rmtree(target.work / "pyinstaller", ignore_errors=True)
    if wine:
        wine.run("wine", wine.python_home / "python.exe", *arguments)
    else:
        run(_python_in(target.environment), *arguments)
    bundle = target.work / "Driftwell"
    program = bundle / ("driftwell.exe" if target.system == "windows" else "driftwell")
    if wine:
        wine.run("wine", program, "--compile-kernels")
    else:
        run(program, "--compile-kernels")
    if foreign := wine_files(bundle.rglob("*")):
        sys.exit(f"These belong to Wine or to Windows itself: {', '.join(map(str, foreign))}")
    return bundle


def _anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """Remove the builder's user and group from an archive member."""
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def make_archive(target: Target, bundle: Path) -> Path:
    target.archive.parent.mkdir(exist_ok=True)
    if target.system == "windows":
        shutil.make_archive(str(target.archive.with_suffix("")), "zip", bundle.parent, bundle.name)
    else:
        with tarfile.open(target.archive, "w:gz", compresslevel=6) as archive:
            archive.add(bundle, bundle.name, filter=_anonymous)
    return target.archive


def make_installer(target: Target, bundle: Path) -> Path:
    """Build the Windows installer with NSIS."""
    definitions = {
        "VERSION": VERSION,
        "BUNDLE": bundle,
        "KILOBYTES": size_of(bundle) // 1024,
        "ICON": target.work / "pyinstaller" / "driftwell" / "driftwell.ico",
        "OUTPUT": target.installer,
        # NSIS for Windows has only 32-bit stubs, and a 64-bit Wine cannot run those.
        "STUB": "amd64-unicode" if target.wine else "x86-unicode",
    }
    options = [f"-D{name}={value}" for name, value in definitions.items()]
    run("makensis", "-V2", "-WX", *options, HERE / "installer.nsi")
    return target.installer


def size_of(path: Path) -> int:
    """Return the size in bytes of a file or of a whole folder."""
    return sum(p.stat().st_size for p in (path, *path.rglob("*")) if not p.is_symlink())


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return the argument parser that the build and the smoke check share."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument(
        "--wine", action="store_true", help="on Linux: the Windows build, under Wine"
    )
    return result


def main() -> None:
    target = Target.from_options(parser(__doc__).parse_args())
    if target.system == "windows":
        if programs := os.environ.get("PROGRAMFILES(X86)"):  # NSIS does not add itself.
            os.environ["PATH"] += os.pathsep + str(Path(programs, "NSIS"))
        require_tools("makensis", *(TOOLS if target.wine else ()))
    try:
        prepare(target)
        bundle = freeze(target)
        products = [bundle, make_archive(target, bundle)]
        if target.system == "windows":
            products.append(make_installer(target, bundle))
    except subprocess.CalledProcessError as error:
        sys.exit(f"The build stopped: {error}")
    for path in products:
        print(f"{size_of(path) / 1e6:5.0f} MB  {path.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
