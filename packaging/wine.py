"""A Windows Python under Wine, so that Linux can make and try the Windows build."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

TOOLS = ("wine", "wineserver", "micromamba", "objdump", "objcopy", "as", "ld", "fc-match")
PYTHON_VERSION = "3.12.14"
_ICU_VERSION = "78"
_COLOUR_CALLS = (
    *("CloseColorProfile", "GetColorProfileFromHandle"),
    *("OpenColorProfileW", "WcsCreateIccProfile"),
)


def windows_path(path: Path) -> str:
    """Return a Linux path as Wine spells it."""
    return "Z:" + str(path).replace("/", "\\")


@dataclass(frozen=True)
class Wine:
    """A Wine prefix and a Windows Python, both inside `folder`."""

    folder: Path

    @property
    def python_home(self) -> Path:
        return self.folder / "python"

    @property
    def site_packages(self) -> Path:
        return self.python_home / "Lib" / "site-packages"

    @property
    def drive(self) -> Path:
        return self.folder / "prefix" / "drive_c"

    def variables(self, with_python: bool = False) -> dict[str, str]:
        """Return the environment variables that select and configure this prefix."""
        # Wine's wbemprox and C runtime lack calls that Python and NumPy make.
        overrides = "mscoree,mshtml,wbemprox,winedbg.exe,winemenubuilder.exe=;ucrtbase,mscms=n,b"
        path = [self.python_home, self.python_home / "Library" / "bin"] if with_python else []
        return {
            "WINEPREFIX": str(self.drive.parent),
            "WINEARCH": "win64",
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": overrides,
            "WINEPATH": ";".join(map(windows_path, path)),
            "LC_ALL": "C.UTF-8",
        }

    def run(self, *command: str | Path) -> None:
        """Run a command through a pipe, as Python under Wine cannot start with a file as output."""
        environment = os.environ | self.variables(with_python=True)
        with subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as process:
            for line in process.stdout or ():
                print(line.decode(errors="replace").rstrip(), flush=True)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)

    def install_python(self) -> None:
        _conda(self.python_home, f"python={PYTHON_VERSION}")
        # A lower-case twin of Lib, with pip in it, that Wine would confuse with the real one.
        shutil.rmtree(self.python_home / "lib", ignore_errors=True)

    def create_prefix(self) -> None:
        """Make Wine look enough like Windows 10 for Qt, installed by now, and for Rust."""
        self.run("wine", "wineboot", "--init")
        self.run("wine", "winecfg", "-v", "win10")
        self.run("wineserver", "--wait")
        icu = self.folder / "icu"
        _conda(icu, "--no-deps", f"icu={_ICU_VERSION}")
        core = self.site_packages / "PySide6" / "Qt6Core.dll"
        imports = subprocess.check_output(["objdump", "-p", core], text=True)
        forwarded = {
            name: f"icuuc{_ICU_VERSION}.{name}_{_ICU_VERSION}"
            for name in re.findall(r"\bucnv_\w+", imports)
        }
        for library in (
            _link(icu / "icuuc.dll", forwarded),
            _link(icu / "mscms.dll", dict.fromkeys(_COLOUR_CALLS, "zero")),
            _link(icu / "bcryptprimitives.dll", {"ProcessPrng": "advapi32.SystemFunction036"}),
            *(icu / f"Library/bin/icu{part}{_ICU_VERSION}.dll" for part in ("uc", "dt")),
            self.python_home / "ucrtbase.dll",
        ):
            target = self.drive / "windows" / "system32" / library.name
            target.unlink(missing_ok=True)  # It may be a link into Wine's own installation.
            shutil.copyfile(library, target)
        for pattern in ("sans-serif", "sans-serif:bold"):  # Wine's font folder is empty.
            font = subprocess.check_output(["fc-match", "--format=%{file}", pattern], text=True)
            shutil.copy(font, self.drive / "windows" / "Fonts")


def require_tools(*names: str) -> None:
    """Exit with a message if any of these programs is not on the PATH."""
    if missing := [name for name in names if not shutil.which(name)]:
        sys.exit(f"This needs {', '.join(missing)} on the PATH. See docs/contributing/building.md.")


def _conda(prefix: Path, *arguments: str) -> None:
    """Create an environment of Windows packages from conda-forge."""
    create = (
        "micromamba",
        "create",
        "-qy",
        "--platform=win-64",
        "--override-channels",
        "--channel=conda-forge",
    )
    subprocess.run([*create, "--prefix", str(prefix), *arguments], check=True)


def _link(library: Path, exports: dict[str, str]) -> Path:
    """Build a DLL whose exports are forwarded to another DLL, or to `zero`, which returns 0."""
    code, definition = library.with_suffix(".obj"), library.with_suffix(".def")
    lines = [f"LIBRARY {library.name}", "EXPORTS", *(f"{k} = {v}" for k, v in exports.items())]
    definition.write_text("\n".join(lines) + "\n")
    subprocess.run(["as", "-o", code], input=b".globl zero\nzero: xor %eax,%eax\nret\n", check=True)
    subprocess.run(["objcopy", "-O", "pe-x86-64", code], check=True)
    link = ["ld", "-m", "i386pep", "--shared", "-e", "0", "-o"]
    subprocess.run([*link, library, code, definition], check=True)
    return library
