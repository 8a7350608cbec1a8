# PyInstaller's recipe, the same on Linux, on Windows and under Wine. build.py runs it.
import shutil
import subprocess
import sys
from pathlib import Path

HERE, WORK, WINDOWS = Path(SPECPATH), Path(workpath), sys.platform == "win32"
ROOTS = [HERE.parent / name for name in ("engine", "gui", "resources")]
sys.path[:0] = map(str, [HERE, *ROOTS])

import contents
import icon
import notices
from PyInstaller.utils.hooks import copy_metadata

from driftwell.engine.version import __version__
from driftwell.resources import resource_path

# The report states these libraries' versions.
REPORTED = "numpy numba scipy scikit-learn statsmodels pyqtgraph PySide6-Essentials".split()

analysis = Analysis(
    [str(HERE / "launcher.py")],
    pathex=[str(path) for path in [HERE, *ROOTS]],
    hookspath=[str(HERE)],
    excludes=list(contents.EXCLUDED_MODULES),
    datas=[entry for name in REPORTED for entry in copy_metadata(name)],
    # The kernel cache checks itself against the kernels' source.
    module_collection_mode={"driftwell.engine.kernels": "py"},
)
needed = filter(contents.is_needed, analysis.binaries + analysis.datas)
files = [contents.from_this_python(entry) for entry in needed]

ours = [WORK, HERE, HERE.parent / "docs", *ROOTS]
third_party = notices.notices(
    Path(source)
    for _, source, kind in files + analysis.pure + analysis.scripts
    if kind != "SYMLINK" and source != "-" and not any(map(Path(source).is_relative_to, ours))
)
svg = resource_path("icons/driftwell.svg")
(WORK / "driftwell.ico").write_bytes(icon.ico(svg))
modules = PYZ(analysis.pure)


def version_resource(name, description):
    from PyInstaller.utils.win32 import versioninfo as info

    numbers = (*map(int, __version__.split(".")[:3]), 0)
    texts = {
        "ProductName": "Driftwell",
        "FileDescription": description,
        "OriginalFilename": f"{name}.exe",
        "FileVersion": __version__,
        "ProductVersion": __version__,
    }
    table = info.StringTable("040904B0", [info.StringStruct(*pair) for pair in texts.items()])
    language = info.VarFileInfo([info.VarStruct("Translation", [0x409, 1200])])
    return info.VSVersionInfo(
        info.FixedFileInfo(numbers, numbers), [info.StringFileInfo([table]), language]
    )


def program(name, description, console):
    return EXE(
        modules,
        analysis.scripts,
        name=name,
        console=console,
        exclude_binaries=True,
        contents_directory="driftwell-files",
        icon=str(WORK / "driftwell.ico") if WINDOWS else None,
        version=version_resource(name, description) if WINDOWS else None,
    )


# Only Windows tells a windowed program from a command.
programs = [program("driftwell", "Driftwell command line", console=True)]
if WINDOWS:
    programs.append(program("driftwell-window", "Driftwell", console=False))
bundle = Path(COLLECT(*programs, files, name="Driftwell").name)

(bundle / "THIRD-PARTY-NOTICES.txt").write_text(third_party, encoding="utf-8")
shutil.copyfile(HERE.parent / "LICENSE", bundle / "LICENSE.txt")
if not WINDOWS:
    (bundle / "driftwell.png").write_bytes(icon.png(svg, 256))
    # Only those with the most symbols: stripping breaks libraries that a wheel's maker patched.
    libraries = [*bundle.glob("*/libpython*"), *bundle.glob("*/python3*/lib-dynload/*.so")]
    subprocess.run(["strip", "--strip-unneeded", *libraries], check=True)
