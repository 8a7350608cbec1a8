"""Try what build.py made against the checkout. See docs/contributing/building.md.

Run it with the Python of `.venv`, on a display.
"""

import json
import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from build import Target, parser
from installer_check import check_installer
from sites import Site, checkout, expect, unpacked

from driftwell.engine import read_study
from driftwell.engine.steps import METHODS

_STUDY, _PROJECT = "étude µ.csv", "étude µ.driftwell"
_SIMULATION = ("--set=features=40", "--set=samples=30", "--set=missing=5")
#: Windows and Linux round exp and log differently, and an iterative fit can magnify that.
_TOLERANCE = 1e-6
_STARTS = 5
_ASSAY = "assay.csv"
_ASSAY_TABLE = """sample,type,batch,order,group,meta:concentration,serine
C1,calibrator,1,1,,1,105
C2,calibrator,1,2,,5,490
C3,calibrator,1,3,,20,2030
S1,sample,1,4,,,700
"""


def write_study(source: Site, folder: Path) -> None:
    """Write a simulated run, with the column of weights that one method needs."""
    path = folder / _STUDY
    source.run("simulate", "--output", path, *_SIMULATION)
    header, *rows = (line.split(",") for line in path.read_text("utf-8-sig").splitlines())
    lines = [[*header[:5], "meta:weight", *header[5:]]]
    lines += [[*row[:5], str(10 + n % 7), *row[5:]] for n, row in enumerate(rows)]
    path.write_text("".join(",".join(line) + "\n" for line in lines), encoding="utf-8")


def difference(one: Path, other: Path) -> float:
    """Return the largest relative difference between two tables, failing if it is too large."""
    first, second = read_study(one).intensities, read_study(other).intensities
    expect(np.array_equal(np.isnan(first), np.isnan(second)), f"{one.name} has other gaps.")
    largest = float(np.nanmax(np.abs(first - second) / np.abs(second)))
    expect(largest <= _TOLERANCE, f"{one.name} differs from the checkout's by {largest:.1e}.")
    return largest


def time_first_comparison(frozen: Site) -> None:
    """Print how long the first comparison of methods takes on a new PC, and the second."""
    times = [time.perf_counter()]
    for _ in range(2):
        frozen.run("compare", _STUDY)
        times.append(time.perf_counter())
    first, second = np.diff(times)
    print(f"The first compare took {first:.1f} s: {first / second:.2f} times the second.")


def check_methods(frozen: Site, source: Site) -> None:
    """Check that every method gives the same table in the build as in the checkout."""
    standard = read_study(frozen.start_in / _STUDY).feature_names[0]
    settings = {"internal-standard": f"standards={standard}", "sample-column": "column=weight"}
    (frozen.start_in / _ASSAY).write_text(_ASSAY_TABLE)
    for method in METHODS:
        study = frozen.start_in / _ASSAY if METHODS[method].fixes_scale else _STUDY
        options = [
            f"--method={method}",
            *([f"--set={settings[method]}"] if method in settings else []),
        ]
        outputs = [site.home / f"{method}.csv" for site in (frozen, source)]
        for site, output in zip((frozen, source), outputs, strict=True):
            site.run("correct", study, *options, "--output", output)
        print(f"{method:20}differs by {difference(*outputs):.0e}", flush=True)


def check_files(frozen: Site, source: Site) -> None:
    """Check that the build writes a workbook, a project and both kinds of report."""
    project, workbook = frozen.home / _PROJECT, frozen.home / "résultat.xlsx"
    page, pages = frozen.home / "rapport.html", frozen.home / "rapport.pdf"
    correct = "correct", _STUDY, "--method=adaptive", "--validate"
    frozen.run(*correct, "--output", workbook, "--project", project, "--report", page)
    difference(workbook, source.home / "adaptive.csv")
    frozen.run("inspect", workbook)
    frozen.run("export", project, "--output", frozen.home / "again.csv", "--report", pages)
    html, pdf = page.read_text("utf-8"), pages.read_bytes()
    for wanted in ("data:image/png", _STUDY, "scikit-learn 1.", "NumPy 2."):
        expect(wanted in html, f"The HTML report lacks {wanted!r}.")
    for mark in (b"%PDF", b"/Image", b"/FontFile"):
        expect(mark in pdf, f"The PDF report lacks {mark!r}.")
    print("The workbook, the project and both reports were written.", flush=True)


def check_reading_and_finishing(frozen: Site, source: Site) -> None:
    """Check a file as a German Excel saves it, which needs the libraries' own data files."""
    text = (frozen.start_in / _STUDY).read_text("utf-8").replace(",", ";").replace(".", ",")
    options = "--method=linear", "--samples-only", "--impute=knn", "--transform=log2"
    outputs = [site.home / "finished.csv" for site in (frozen, source)]
    for site, output in zip((frozen, source), outputs, strict=True):
        (path := site.home / "excel.csv").write_text(text.replace("case", "Fälle"), "cp1252")
        site.run("correct", path, *options, "--output", output)
        expect("Fälle" in output.read_text("utf-8"), f"{output.name} lacks the group's name.")
    print(f"A finished table differs by {difference(*outputs):.0e}", flush=True)


def look(site: Site, *project: Path) -> tuple[float, dict[str, str]]:
    """Open the window. Return the seconds until it showed, and what it said in each place."""
    record_path, started = site.home / "window.json", time.time()
    record_path.unlink(missing_ok=True)
    site.run(*project, windowed=True, DRIFTWELL_SELF_CHECK=site.home)
    record = json.loads(record_path.read_bytes())
    expect("error" not in record, f"The window failed:\n{record.get('error')}")
    expect(record["platform"] != "offscreen", "The window was not on a display.")
    return record["shown_at"] - started, record["seen"]


def check_window(frozen: Site, source: Site) -> None:
    """Check that the build's window matches the checkout's."""
    project = Path(shutil.copy(frozen.home / _PROJECT, source.home))
    seen, wanted = look(frozen, frozen.home / _PROJECT)[1], look(source, project)[1]
    for place, text in wanted.items():
        expect(seen.get(place) == text, f"{place} says {seen.get(place)!r}, and not {text!r}.")
    expect(not list(frozen.home.rglob("kernels-*")), "Some kernels were compiled on first use.")
    print(f"The window showed {len(seen)} places as the checkout does.")
    seconds = statistics.median(look(frozen)[0] for _ in range(_STARTS))
    print(f"From start to window: {seconds:.1f} s, the median of {_STARTS}.", flush=True)


def main() -> None:
    target = Target.from_options(parser(__doc__).parse_args())
    expect(target.archive.exists(), f"{target.archive} is missing. Run build.py first.")
    expect(os.name == "nt" or "DISPLAY" in os.environ, "This needs a display: try xvfb-run.")
    kept = target.work / "smoke"
    shutil.rmtree(kept, ignore_errors=True)
    kept.mkdir(parents=True)
    with tempfile.TemporaryDirectory(prefix="driftwell-") as scratch:
        folder = Path(scratch)
        source = checkout(folder)
        write_study(source, source.start_in)
        with unpacked(target, folder, source.start_in / _STUDY) as frozen:
            try:
                refused = frozen.attempt("simulate", "--output", "here.csv")
                expect(refused.returncode == 2, f"The folder is not read-only: {refused}")
                time_first_comparison(frozen)
                check_methods(frozen, source)
                check_files(frozen, source)
                check_reading_and_finishing(frozen, source)
                check_window(frozen, source)
                if target.wine:
                    check_installer(target, frozen, frozen.home / _PROJECT)
            finally:
                for pattern in ("*.png", "rapport.*", "**/driftwell.log"):
                    for path in frozen.home.glob(pattern):
                        shutil.copy(path, kept)
    print(f"All is well. The pictures and reports are in {kept}.")


if __name__ == "__main__":
    main()
