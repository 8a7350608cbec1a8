"""Reading a 100 MB table, against pandas."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Figure, processor_time
from driftwell.engine import GuessWarning, read_study

SIZE = 100 * 2**20


def table(injections, digits, gaps=0.03):
    random = np.random.default_rng(1)
    features = SIZE // injections // (8 + max(digits, -1))
    values = np.exp(
        random.normal(12, 1.5, features) + random.normal(0, 0.3, (injections, features))
    )
    values = pd.DataFrame(values.round(digits), columns=[f"F{n}" for n in range(features)])
    names = [f"QC{n}" if n % 5 == 0 else f"S{n}" for n in range(injections)]
    values = values.mask(random.random(values.shape) < gaps).set_axis(names)
    return values.astype("Int64") if digits == 0 else values


def plain(values):
    kinds = ["qc" if name.startswith("QC") else "sample" for name in values.index]
    lead = {"type": kinds, "batch": 1, "order": range(len(values)), "group": "a"}
    return pd.concat([pd.DataFrame(lead, values.index), values], axis=1).rename_axis("sample")


def mzmine(values):
    rows = values.T.add_suffix(".mzML Peak area").reset_index(drop=True).rename_axis("row ID")
    rows.insert(0, "row retention time", np.linspace(1, 20, len(rows)).round(3))
    rows.insert(0, "row m/z", np.linspace(80, 900, len(rows)).round(4))
    return rows.assign(**{"": ""})


def long(values):
    rows = values.iloc[:, : values.shape[1] // 3].rename_axis("Replicate Name")
    rows = rows.melt(var_name="Molecule", value_name="Area", ignore_index=False)
    return rows.assign(**{"Precursor Mz": 301.1412, "Retention Time": 4.25})


CASES = {
    "plain layout, every digit": (lambda: plain(table(1000, 11)), {}),
    "plain layout, whole numbers": (lambda: plain(table(1000, 0)), {}),
    "MZmine, 200 injections": (lambda: mzmine(table(200, 2)), {}),
    "MZmine, 30 injections": (lambda: mzmine(table(30, 2)), {}),
    "MZmine, decimal commas": (lambda: mzmine(table(200, 2)), {"sep": ";", "decimal": ","}),
    "Skyline, a row per value": (lambda: long(table(1000, 4)), {}),
}


def run():
    warnings.simplefilter("ignore", GuessWarning)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (make, dialect) in CASES.items():
            make().to_csv(path, **dialect)
            works = (lambda: read_study(path)), (lambda d=dialect: pd.read_csv(path, **d))
            rounds = [[processor_time(work) for work in works] for _ in range(2)]
            ours, theirs = np.min(rounds, axis=0)
            detail = f"{path.stat().st_size / 2**20:.0f} MB: {ours:.2f} s against {theirs:.2f} s"
            yield Figure(f"Reading: {name}", ours / theirs, 2, "times pandas", detail)
