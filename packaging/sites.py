"""The places where the smoke check runs Driftwell: the checkout, and an unpacked archive."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from build import HERE, ROOT, Target
from wine import Wine, windows_path

_AWKWARD_FOLDER = "Données du labo (lecture seule) à Tromsø"
_PATIENCE_SECONDS = 900
_NOBODY = 65534


def expect(holds: bool, otherwise: str) -> None:
    """Exit with a failure message unless the condition holds."""
    if not holds:
        sys.exit(f"FAILED: {otherwise}")


@dataclass(frozen=True)
class Site:
    """An installation's two programs, and how to run them. They may write only in `home`."""

    command: Sequence[str | Path]
    window: Sequence[str | Path]
    start_in: Path
    home: Path
    variables: dict[str, str]
    user: int | None = None
    wine: Wine | None = None

    def call(self, *command: str | Path, **variables: str) -> subprocess.CompletedProcess[str]:
        """Run any command in this site's environment, and capture its output."""
        return subprocess.run(
            command,
            cwd=self.start_in,
            env=self.variables | variables,
            user=self.user,
            group=self.user,
            extra_groups=None if self.user is None else [],
            input="",
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
            check=False,
        )

    def spell(self, argument: str | Path) -> str:
        """Convert an argument to text, as a Windows path under Wine."""
        return windows_path(argument) if self.wine and isinstance(argument, Path) else str(argument)

    def attempt(
        self, *arguments: str | Path, windowed: bool = False, **paths: Path
    ) -> subprocess.CompletedProcess[str]:
        """Run Driftwell with these arguments, whether or not it succeeds."""
        program = self.window if windowed else self.command
        variables = {name: self.spell(path) for name, path in paths.items()}
        return self.call(*program, *map(self.spell, arguments), **variables)

    def run(self, *arguments: str | Path, windowed: bool = False, **paths: Path) -> None:
        """Run Driftwell with these arguments, and fail the check if it fails."""
        done = self.attempt(*arguments, windowed=windowed, **paths)
        expect(not done.returncode, f"{done.args} gave {done.returncode}:\n{done.stderr}")


def _settings_in(home: Path) -> dict[str, str]:
    """Return variables that keep a program out of the real user's settings, log and autosaves."""
    names = "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"
    return dict.fromkeys(names, str(home))


def checkout(folder: Path) -> Site:
    """Return a site that runs Driftwell from the source tree."""
    home = folder / "checkout"
    home.mkdir()
    roots = os.pathsep.join(str(ROOT / name) for name in ("engine", "gui", "resources"))
    variables = os.environ | _settings_in(home) | {"PYTHONPATH": roots}
    variables.pop("QT_QPA_PLATFORM", None)
    program = sys.executable, HERE / "launcher.py"
    return Site(program, program, home, home, variables)


@contextmanager
def unpacked(target: Target, folder: Path, study: Path) -> Iterator[Site]:
    """Unpack the archive and the study into a read-only folder, for a new user without Python."""
    locked, home = folder / _AWKWARD_FOLDER, folder / "Zoë Müller"
    shutil.unpack_archive(target.archive, locked)
    shutil.copy(study, locked)
    home.mkdir()
    folder.chmod(0o755)
    bundle, user, wine = locked / "Driftwell", None, None
    programs: list[list[str | Path]] = [
        [bundle / "driftwell.exe"],
        [bundle / "driftwell-window.exe"],
    ]
    if sys.platform == "win32":
        variables = {
            name: os.environ[name] for name in ("SYSTEMROOT", "WINDIR", "TEMP", "USERPROFILE")
        }
        variables |= _settings_in(home)
    else:
        variables = {"HOME": str(home), "PATH": os.defpath, "LC_ALL": "C.UTF-8"}
        variables |= _display_for(home)
        if target.wine:
            wine = Wine(home / "wine")
            shutil.copytree(target.wine.drive.parent, wine.drive.parent, symlinks=True)
            # Debian's Wine notes there a folder that only the builder may enter.
            (wine.drive.parent / "wineserver").unlink(missing_ok=True)
            variables |= wine.variables() | {"PATH": os.environ["PATH"]}
            programs = [["wine", *program] for program in programs]
        else:
            programs = [[bundle / "driftwell"]] * 2
        if os.geteuid() == 0:  # Nothing is read-only for root.
            user = _NOBODY
            subprocess.run(["chown", "-hR", f"{user}:{user}", home], check=True)
    site = Site(programs[0], programs[1], locked, home, variables, user, wine)
    with _read_only(locked), _wine_running(site):
        yield site


def _display_for(home: Path) -> dict[str, str]:
    """Give another user access to the current X display."""
    key = Path(os.environ.get("XAUTHORITY") or Path.home() / ".Xauthority")
    if key.exists():
        shutil.copy(key, home / ".Xauthority")
    return {"DISPLAY": os.environ["DISPLAY"]}


@contextmanager
def _read_only(folder: Path) -> Iterator[None]:
    lock, unlock = ["chmod", "-R", "a-w,a+rX", folder], ["chmod", "-R", "u+w", folder]
    if os.name == "nt":
        lock = ["icacls", folder, "/deny", "*S-1-1-0:(OI)(CI)(WD,AD)"]
        unlock = ["icacls", folder, "/remove:d", "*S-1-1-0"]
    subprocess.run(list(map(str, lock)), check=True)
    try:
        yield
    finally:
        subprocess.run(list(map(str, unlock)), check=True)


@contextmanager
def _wine_running(site: Site) -> Iterator[None]:
    """Keep Wine running, so that its boot does not count as Driftwell's start-up time."""
    if not site.wine:
        yield
        return
    # Its services would hold a pipe open for as long as they run.
    site.call("sh", "-c", "(wineserver --persistent && wine wineboot) >/dev/null 2>&1")
    try:
        yield
    finally:
        site.call("wineserver", "--kill")
        site.call("wineserver", "--wait")
