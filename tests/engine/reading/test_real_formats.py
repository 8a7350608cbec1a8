"""Real exports and run lists, against the figures that a correct reader returns."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from driftwell.engine import export_result, read_study
from driftwell.engine.study.sample_names import stem
from support.shared import SHARED, shared_file
from support.studies import run_method

_EXPECTED = SHARED / "formats" / "expected.json"
CASES = {c["format"]: c for c in json.loads(_EXPECTED.read_bytes())} if _EXPECTED.exists() else {}
TABLES = [name for name, case in CASES.items() if case["kind"] == "peak_table"]


def files(name):
    return [shared_file(f"formats/{file}") for file in CASES[name]["files"]]


@pytest.mark.parametrize("name", CASES)
def test_inspect_gives_the_expected_figures(cli, name):
    case = CASES[name]
    status, out, err = cli("inspect", *files(name), "--json")
    assert (status, err) == (0, "")
    found = json.loads(out)
    injections = found["injections"]
    assert (found["n_features"], found["n_injections"]) == (
        case["n_features"],
        case["n_injections"],
    )
    assert found["total_intensity"] == (case["sum"] and pytest.approx(case["sum"], rel=1e-9))
    ends = [case["first_injection"], case["last_injection"]]
    ends = [stem(end) if "\\" in end else end for end in ends]
    assert [injections[0]["name"], injections[-1]["name"]] == ends
    types = [each["type"] for each in injections]
    several = any(each["code"] == "several-qc-materials" for each in found["findings"])
    if not several and (qcs := case.get("n_qc", case.get("n_qc_by_name"))) is not None:
        assert types.count("qc") == qcs
    if "n_batches" in case:
        assert len({each["batch"] for each in injections}) == case["n_batches"]
    if case.get("has_order"):
        assert not any("assumed" in origin for origin in found["origins"])


@pytest.mark.parametrize("name", TABLES)
def test_gaps_and_zeros_are_kept_apart_whatever_the_order_of_the_files(name):
    values = read_study(*reversed(files(name))).intensities
    case = CASES[name]
    assert (np.isnan(values).sum(), (values == 0).sum()) == (case["n_missing"], case["n_zero"])


@pytest.mark.parametrize("layout", ["plain", "features", "metaboanalyst", "source"])
@pytest.mark.parametrize("name", TABLES)
def test_an_export_opens_again(tmp_path, name, layout):
    study = read_study(*files(name), assume_order=True)
    if layout == "source" and study.frame is None:
        assert study.sources[0].format in ("Skyline", "Sciex", "TargetLynx")
        return
    suffix = (
        ".xlsx" if files(name)[0].suffix == ".xlsx" and study.intensities.size < 5000 else ".csv"
    )
    if layout == "metaboanalyst" and name in ("xcms_peaktable", "progenesis", "targetlynx"):
        pytest.skip("This layout leaves out some of these injections.")
    written = export_result(run_method(study, "none"), tmp_path / f"out{suffix}", layout=layout)
    again = read_study(*written)
    assert_allclose(again.intensities, study.intensities, rtol=1e-15)
    described = [
        [(i.type, i.batch, i.order, i.exclusion) for i in each.injections]
        for each in (study, again)
    ]
    assert described[1] == described[0]
    assert again.features.distinct_names == study.features.distinct_names
    assert again.features.compounds == study.features.compounds
    assert_allclose(again.features.mz, study.features.mz, rtol=1e-15)
    for heading in study.meta_columns:
        cells = study.sample_column(heading)
        assert not any(cells) or again.sample_column(heading) == cells
