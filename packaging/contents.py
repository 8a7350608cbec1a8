"""Decide which modules and files stay out of the frozen build."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path, PurePath

#: As PyInstaller lists a file: its name in the bundle, its source, and its kind.
Entry = tuple[str, str, str]

EXCLUDED_MODULES = (
    *("_curses", "_ssl", "curses", "pydoc_data", "readline", "sqlite3", "ssl", "tkinter"),
    *("_distutils_hack", "pip", "pkg_resources", "setuptools"),
    *("numba.np.ufunc.omppool", "numba.np.ufunc.tbbpool", "numba.pycc"),
    *("pyqtgraph.examples", "pyqtgraph.jupyter", "pyqtgraph.opengl"),
    *("PySide6.QtDBus", "PySide6.QtNetwork", "PySide6.QtTest", "PySide6.QtUiTools"),
)
_QT_PLUGINS = {
    *("qwindows", "qxcb", "qoffscreen", "qmodernwindowsstyle", "qsvg", "qsvgicon", "qjpeg"),
    *("composeplatforminputcontextplugin", "ibusplatforminputcontextplugin", "qxdgdesktopportal"),
}
_QT_LIBRARIES = {"Core", "Gui", "Widgets", "Svg", "OpenGL", "OpenGLWidgets", "DBus", "XcbQpa"}
_UNUSED = re.compile(
    r"PySide6/(Qt/)?translations/|opengl32sw\.dll|sklearn/datasets/|/tests/"
    r"|\.(pyi|pyx|pxd|pxi|tp|c|cpp|h|lib|a)$|dist-info/(?!METADATA)"
)
# Windows 10 has its own C runtime, and a graphics driver needs its own system's C++ runtime.
_OF_THE_SYSTEM = re.compile(r"api-ms-win-|ucrtbase\.dll|libstdc\+\+\.so|libgcc_s\.so")
# Of Linux's libraries, those that Python or Qt needs and that a desktop may lack.
_CARRIED = re.compile(r"lib(xcb-|xkbcommon|python|crypto|ffi|bz2|lzma|expat|uuid|mpdec)")

#: Put into Wine's system folder to make the libraries run there. Real Windows has its own.
STAND_INS = re.compile(r"(icu(uc|dt)\d*|bcryptprimitives|mscms|ucrtbase)\.dll", re.IGNORECASE)
_WINE_MARKS = (b"Wine builtin DLL", b"Wine placeholder DLL")


def is_needed(entry: Entry) -> bool:
    """Return whether a file that PyInstaller found belongs in the bundle."""
    path, source = PurePath(entry[0]), entry[1]
    if path.parts[0] == "driftwell":
        return True
    if _UNUSED.search(path.as_posix()) or _OF_THE_SYSTEM.match(path.name.lower()):
        return False
    if path.parts[0] == "PySide6" and "plugins" in path.parts:
        return path.stem.removeprefix("lib") in _QT_PLUGINS
    if library := re.match(r"(?:lib)?Qt6(\w+)\.", path.name):
        return library[1] in _QT_LIBRARIES
    if re.match(r"(/usr)?/lib(64)?/([\w-]+-linux-gnu/)?lib[^/]+$", source):
        return bool(_CARRIED.match(path.name))
    return True


def from_this_python(entry: Entry) -> Entry:
    """Prefer Python's own copy of a library to an older one that was found on the system."""
    name, _, kind = entry
    own = Path(sys.base_prefix, "lib", name)
    return (name, str(own), kind) if kind == "BINARY" and own.is_file() else entry


def wine_files(paths: Iterable[Path]) -> list[Path]:
    """Return the files that are Wine's own or stand-ins, which would break on real Windows."""

    def is_marked(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(128)[64:].startswith(_WINE_MARKS)

    return [p for p in paths if p.is_file() and (STAND_INS.fullmatch(p.name) or is_marked(p))]
