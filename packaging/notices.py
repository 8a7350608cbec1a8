"""The third-party notices: each bundled file is traced to its package, and that to its licences.

A file of unknown origin, or a package without a licence text, stops the build.
"""

import json
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

#: Texts that the wheels leave out, in a folder per package.
_SUPPLIED = Path(__file__).parent / "licences"
_LICENCE_NAME = re.compile(r"(.*[-_.])?(licen[cs]es?|copying|notice)([-_.].*)?", re.IGNORECASE)
_RULE = "=" * 79
_PREFACE = """\
Driftwell is free software under the MIT licence: see LICENSE.txt. It comes with the software
listed here, each part under its own terms, which follow the list.

Qt, PySide6 and Shiboken are copyright The Qt Company Ltd. and other contributors. They are used
unmodified, under the GNU Lesser General Public License, version 3. They are separate shared
libraries in the folders PySide6 and shiboken6, and you may replace them with your own compatible
versions, and reverse-engineer this program to debug such changes. Their source code is at
https://download.qt.io/official_releases/ under "qt" and "QtForPython".
"""


@dataclass(frozen=True, order=True)
class Package:
    title: str
    licences: tuple[Path, ...]
    remarks: str = ""


def notices(sources: Iterable[Path]) -> str:
    """Return the text of the third-party notices for a bundle made of these files."""
    owners = dict(_conda_files()) | dict(_wheel_files())
    packages = {owners.get(path) or _other_owner(path) for path in map(Path.resolve, sources)}
    ordered = sorted(packages | {_python()}, key=lambda package: package.title.lower())
    parts = [_PREFACE, "\n".join(f"  {package.title}" for package in ordered) + "\n"]
    printed: dict[str, str] = {}
    for package in ordered:
        if not package.licences:
            sys.exit(f"No licence text was found for {package.title}. Add one to {_SUPPLIED}.")
        parts += [f"{_RULE}\n{package.title}\n{_RULE}\n", package.remarks]
        for path in package.licences:
            text = path.read_text(encoding="utf-8", errors="replace").strip()
            heading = f"--- {path.name} ---\n"
            parts.append(
                f"{heading}As under {printed[text]}.\n"
                if text in printed
                else f"{heading}\n{text}\n"
            )
            printed.setdefault(text, package.title)
    return "\n".join(filter(None, parts))


def _wheel_files() -> Iterator[tuple[Path, Package]]:
    """Yield each file of the installed wheels, with its package."""
    for wheel in metadata.distributions():
        home = Path(str(wheel.locate_file(""))).resolve()
        paths = [home / file for file in wheel.files or ()]
        licences = [
            path
            for path in paths
            if (_LICENCE_NAME.fullmatch(path.name) or "licenses" in path.parts)
            and path.suffix not in (".py", ".pyc")
        ]
        name = "qt" if wheel.name.lower().startswith(("pyside6", "shiboken6")) else wheel.name
        licences += sorted((_SUPPLIED / name).glob("*.txt"))
        package = Package(f"{wheel.name} {wheel.version}", tuple(licences), _crates(paths))
        yield from ((path, package) for path in paths)


def _crates(paths: Iterable[Path]) -> str:
    """List the Rust libraries that a wheel says are compiled into it."""
    lines = []
    for path in paths:
        if path.name.endswith(".cyclonedx.json"):
            for part in json.loads(path.read_bytes())["components"]:
                terms = ", ".join(each.get("expression", "") for each in part.get("licenses", ()))
                author = f", by {part['author']}" if "author" in part else ""
                lines.append(f"Contains {part['name']} {part['version']} ({terms}){author}\n")
    return "".join(lines)


def _conda_files() -> Iterator[tuple[Path, Package]]:
    """Yield each file of the installed conda packages, with its package."""
    home = Path(sys.base_prefix).resolve()
    for path in (home / "conda-meta").glob("*.json"):
        record = json.loads(path.read_bytes())
        folder = Path(record["extracted_package_dir"], "info", "licenses")
        licences = tuple(sorted(each for each in folder.rglob("*") if each.is_file()))
        package = Package(f"{record['name']} {record['version']}", licences)
        package = _python() if record["name"] == "python" else package
        yield from ((home / name, package) for name in record["files"])


def _python() -> Package:
    folders = sys.base_prefix, sysconfig.get_path("stdlib")
    licences = tuple(path for folder in folders for path in Path(folder).glob("LICENSE*.txt"))
    return Package(f"Python {platform.python_version()}", licences)


def _other_owner(path: Path) -> Package:
    """Return the package of a file from Python or the system, or stop the build."""
    if path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve()):
        return _python()
    if shutil.which("dpkg-query") and (package := _debian_owner(path)):
        return package
    if path.is_relative_to(Path(sys.base_prefix).resolve()):
        return _python()
    sys.exit(f"{path} would be bundled, but belongs to no known package.")


def _debian_owner(path: Path) -> Package | None:
    """Return the Debian package that installed a file, if there is one."""
    search = ["dpkg-query", "--search", str(path), str(path).removeprefix("/usr")]
    found = subprocess.run(search, capture_output=True, text=True, check=False).stdout
    if not (name := found.partition(":")[0]):
        return None
    statement = Path("/usr/share/doc", name, "copyright")
    cited = re.findall(r"/usr/share/common-licenses/[\w.-]*\w", statement.read_text("utf-8"))
    return Package(name, (statement, *map(Path, sorted(set(cited)))))
