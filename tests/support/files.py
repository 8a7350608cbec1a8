"""Small files in other programs' layouts."""

import numpy as np

from driftwell.engine.project.opening import open_files
from driftwell.engine.reading.mapping import Mapping
from driftwell.engine.runtime.task import Task

RUN = ["QC_a", "S1", "S2", "QC_b", "S3", "S4", "QC_c"]


def write(path, *rows, separator=","):
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


def peak_table(path, names=RUN, features=((101.1, 1.5), (202.2, 2.5), (303.3, 3.5)), seed=0):
    """As MZmine writes it: a row per feature, numbered from one, and nothing on the injections."""
    values = np.random.default_rng(seed).integers(900, 1100, (len(features), len(names)))
    return write(
        path,
        ["row ID", "row m/z", "row retention time", *(f"{n}.mzML Peak area" for n in names)],
        *([n + 1, *place, *values[n]] for n, place in enumerate(features)),
    )


def run_list(path, names=RUN, methods=None):
    """As Xcalibur writes it."""
    methods = methods or ["C:\\methods\\hilic"] * len(names)
    return write(
        path,
        ["Bracket Type=4", "", "", ""],
        ["Sample Type", "File Name", "Instrument Method", "Position"],
        *(["Unknown", name, method, "A1"] for name, method in zip(names, methods, strict=True)),
    )


def imported(*paths, **choices):
    return open_files(paths, Mapping(**choices), Task())


def column(study, name):
    return [getattr(each, name) for each in study.injections]


def findings(study):
    return {each.code: each for source in study.sources for each in source.findings}
