"""Install, open a project as Explorer does, upgrade and uninstall, in a throw-away Wine prefix."""

import filecmp
import json
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from build import Target
from sites import Site, expect

_KEYS = (
    r"HKCU\Software\Classes\.driftwell",
    r"HKCU\Software\Classes\Driftwell.Project",
    r"HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\Driftwell",
)


def _files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def _wait_until(holds: Callable[[], bool], otherwise: str) -> None:
    """Wait up to two minutes for a condition, and otherwise fail with the message."""
    deadline = time.monotonic() + 120
    while not holds():
        expect(time.monotonic() < deadline, otherwise)
        time.sleep(0.5)


def check_installer(target: Target, site: Site, project: Path) -> None:
    """Check that the installer installs, upgrades, opens a project and uninstalls cleanly."""
    assert site.wine
    users, portable = site.wine.drive / "users", site.start_in / "Driftwell"
    setup = shutil.copy(target.installer, site.home)

    def registered() -> list[bool]:
        return [not site.call("wine", "reg", "query", key).returncode for key in _KEYS]

    def shortcuts() -> list[Path]:
        return list(users.glob("*/AppData/Roaming/**/Driftwell.lnk"))

    expect(not site.call("wine", setup, "/S").returncode, "The installer failed.")
    (folder,) = users.glob("*/AppData/Local/Programs/Driftwell")
    stale = folder / "driftwell-files" / "of an older version.dll"
    stale.touch()
    expect(not site.call("wine", setup, "/S").returncode, "The upgrade failed.")
    names = _files(portable)
    expect(_files(folder) == names | {"uninstall.exe"}, "Other files were installed than zipped.")
    same = filecmp.cmpfiles(portable, folder, names, shallow=False)[0]
    expect(len(same) == len(names), "An installed file differs from the zip's.")
    expect(all(registered()) and bool(shortcuts()), "A registry key or the shortcut is missing.")

    # Wine 8 looks for file types only among the machine's, where Windows adds the user's.
    for key in _KEYS[:2]:
        site.call("wine", "reg", "copy", key, key.replace("HKCU", "HKLM"), "/s", "/f")
    record = site.home / "window.json"
    record.unlink()
    site.call(
        "wine", "start", "/wait", site.spell(project), DRIFTWELL_SELF_CHECK=site.spell(site.home)
    )
    _wait_until(record.exists, "A double-click on a project did not start Driftwell.")
    seen = json.loads(record.read_bytes())
    expect("error" not in seen and "features" in seen["seen"], f"The project did not open: {seen}")

    shutil.copy(project, folder / "mine.driftwell")
    site.call("wine", folder / "uninstall.exe", "/S")
    _wait_until(lambda: not any(registered()), "The uninstaller left a registry key.")
    left = [*folder.iterdir(), *shortcuts(), *users.glob("*/AppData/Local/Driftwell/Cache")]
    expect(left == [folder / "mine.driftwell"], f"The uninstaller left {left}.")
    print("The installer installs, upgrades, opens a project and uninstalls.", flush=True)
