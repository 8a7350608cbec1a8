"""mzTab-M 2.0, the Proteomics Standards Initiative's format for metabolomics results.

Each feature is written as one molecule (SML). If every feature has an m/z, which the format
requires of features (SMF), that section is written too. Driftwell has no evidence (SME) to report.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from driftwell.engine.reading.formats.vocabulary import META_PREFIX
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.text import format_exact, make_unique
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.sample_names import NEGATIVE, POSITIVE, polarity
from driftwell.engine.version import __version__
from driftwell.engine.writing.deposit_columns import annotation
from driftwell.engine.writing.export_tables import distinct_names, kept_columns
from driftwell.engine.writing.sheets import Cell, Dialect, Row, Sheet

MZTAB_DIALECT = Dialect("\t", "utf-8", gap="null", is_mztab=True)

_POSITIVE, _NEGATIVE = "[MS, MS:1000130, positive scan, ]", "[MS, MS:1000129, negative scan, ]"
#: The terms for each ion mode that the user can state.
POLARITIES = {POSITIVE: [_POSITIVE], NEGATIVE: [_NEGATIVE], "both": [_POSITIVE, _NEGATIVE]}
_UNSTATED_POLARITY = ["[MS, MS:1000465, scan polarity, ]"]
_VOCABULARY = {
    "cv[1]-label": "MS",
    "cv[1]-full_name": "PSI-MS controlled vocabulary",
    "cv[1]-version": "4.1.138",
    "cv[1]-uri": "https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo",
    "database[1]": '[,, "no database", null]',
    "database[1]-prefix": "null",
    "database[1]-version": "Unknown",
    "database[1]-uri": "null",
}
_ADDUCT = re.compile(r"\[\d*M([+-]\w+)*\](?P<charge>\d*)(?P<sign>[+-])", re.ASCII)


def stated_polarity(study: Study) -> str:
    """Return the ion mode that the files' names or the adducts state, or "" if they do not."""
    names = [*(each.name for each in study.sources), *study.features.annotations.get("table", ())]
    modes = {polarity(name) for name in set(names)} - {""}
    adducts = map(_ADDUCT.fullmatch, set(annotation(study.features, "adduct")))
    modes = modes or {POSITIVE if each["sign"] == "+" else NEGATIVE for each in adducts if each}
    return "both" if len(modes) > 1 else next(iter(modes), "")


def mztab_sheet(
    study: Study,
    table: Floats,
    kept: Mask | None,
    *,
    title: str,
    unit: str,
    ion_mode: str,
    processing: Sequence[str],
) -> Sheet:
    """Arrange `table` as an mzTab-M file. `processing` become the settings of the software."""
    features, columns = study.features, kept_columns(table, kept).tolist()
    variables = _study_variables(study)
    has_features = bool(np.isfinite(features.mz[columns]).all())
    metadata = [
        ("mzTab-version", "2.0.0-M"),
        ("mzTab-ID", title),
        ("software[1]", _parameter("Driftwell", __version__)),
        *((f"software[1]-setting[{n}]", text) for n, text in enumerate(processing, 1)),
        ("quantification_method", "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"),
        *_runs_and_assays(study, POLARITIES.get(ion_mode, _UNSTATED_POLARITY)),
        *_variable_metadata(variables),
        *_VOCABULARY.items(),
        ("small_molecule-quantification_unit", _parameter(unit)),
        ("small_molecule_feature-quantification_unit", _parameter(unit)),
        ("id_confidence_measure[1]", _parameter("no confidence measure")),
    ]
    assays = [f"abundance_assay[{n}]" for n in range(1, len(table) + 1)]
    summaries = [
        f"abundance_{figure}study_variable[{n}]"
        for figure in ("", "variation_")
        for n in range(1, len(variables) + 1)
    ]
    numbers = [""] * len(features)
    for number, column in enumerate(columns, 1):
        numbers[column] = str(number)
    molecules = _molecule_columns(features, numbers, has_features)
    optional = _optional_columns(features)

    def cells(described: dict[str, Sequence[Cell]], column: int) -> list[Cell]:
        found = (each[column] for each in described.values())
        return [_text(cell) if isinstance(cell, str) else cell for cell in found]

    def rows() -> Iterator[Row]:
        yield from (["MTD", key, _text(value)] for key, value in metadata)
        yield []
        yield ["SMH", *molecules, *assays, *summaries, *optional]
        members = list(variables.values())
        for n in columns:
            summary = summarise_assays(table[:, n], members).ravel()
            yield ["SML", *cells(molecules, n), table[:, n], summary, *cells(optional, n)]
        if has_features:
            peaks, name = _feature_columns(features, numbers), dict([next(iter(optional.items()))])
            yield []
            yield ["COM", "Where the source states no charge, it is given as 1."]
            yield ["SFH", *peaks, *assays, *name]
            yield from (["SMF", *cells(peaks, n), table[:, n], *cells(name, n)] for n in columns)

    height = len(metadata) + (len(columns) + 3) * (1 + has_features)
    return Sheet("mzTab-M", (), rows(), height, 1 + len(molecules | optional) + len(assays))


def summarise_assays(values: Floats, members: Sequence[Sequence[int]]) -> Floats:
    """Return the means of sets of assays, and under them their coefficients of variation in %."""
    owners = np.repeat(np.arange(len(members)), np.array([*map(len, members)], np.int64))
    values = np.asarray(values)[np.array([row for rows in members for row in rows], np.int64)]
    owners, values = owners[np.isfinite(values)], values[np.isfinite(values)]
    count = np.bincount(owners, minlength=len(members))
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.bincount(owners, values, len(members)) / count
        squares = np.bincount(owners, (values - mean[owners]) ** 2, len(members))
        return np.array([mean, 100 * np.sqrt(squares / (count - 1)) / abs(mean)])


def _text(text: str) -> str:
    """Put text on one line without tabs. The format has no empty cells."""
    return " ".join(text.split()) or "null"


def _parameter(name: str, value: str = "", term: str = ",") -> str:
    """Write a parameter. Its parts cannot hold square brackets, and commas only within quotes."""
    parts = [part.translate(str.maketrans('[]"|', "()'/")) for part in (name, value)]
    name, value = (f'"{part}"' if "," in part else part for part in parts)
    return f"[{term}, {name}, {value}]"


def _runs_and_assays(study: Study, polarities: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield the metadata of one run and one assay for each injection."""
    for n in range(1, len(study.injections) + 1):
        yield f"ms_run[{n}]-location", "null"
        for k, term in enumerate(polarities, 1):
            yield f"ms_run[{n}]-scan_polarity[{k}]", term
    for n, (name, each) in enumerate(zip(distinct_names(study), study.injections, strict=True), 1):
        yield f"assay[{n}]", name
        for k, parameter in enumerate(_assay_parameters(study, each), 1):
            yield f"assay[{n}]-custom[{k}]", parameter
        yield f"assay[{n}]-ms_run_ref", f"ms_run[{n}]"


def _assay_parameters(study: Study, injection: Injection) -> Iterator[str]:
    """Yield an injection's batch, order, type and sample columns."""
    yield _parameter("batch label", injection.batch, "MS, MS:4000088")
    if not study.order_assumed:
        order = format_exact(injection.order)
        yield _parameter("injection sequence label", order, "MS, MS:4000089")
    yield _parameter("type", injection.type.value)
    cells = dict(zip(study.meta_columns, injection.meta, strict=True))
    if injection.exclusion:
        cells["excluded"] = injection.exclusion
        # It belongs to no study variable, which is where the others have their group.
        yield from [_parameter("group", injection.group)] if injection.group else []
    yield from (_parameter(META_PREFIX + name, cell) for name, cell in cells.items() if cell)


def _study_variables(study: Study) -> dict[str, list[int]]:
    """Return the rows of each group. Those without one, or excluded, are "undefined"."""
    variables = defaultdict(list)
    for row, each in enumerate(study.injections):
        variables[each.group if each.group and not each.exclusion else "undefined"].append(row)
    return variables


def _variable_metadata(variables: dict[str, list[int]]) -> Iterator[tuple[str, str]]:
    for n, (name, rows) in enumerate(variables.items(), 1):
        about = "Injections without a group, or excluded" if name == "undefined" else name
        yield f"study_variable[{n}]", name
        yield f"study_variable[{n}]-assay_refs", "|".join(f"assay[{row + 1}]" for row in rows)
        yield f"study_variable[{n}]-description", about


def _adducts(features: Features) -> list[str]:
    """Return the adducts that are written as the format requires, and "" for the others."""
    return [cell if _ADDUCT.fullmatch(cell) else "" for cell in annotation(features, "adduct")]


def _molecule_columns(
    features: Features, numbers: list[str], has_features: bool
) -> dict[str, Sequence[Cell]]:
    """Return the columns of SML that come before the abundances."""
    nothing = [""] * len(features)

    def single(cells: Sequence[str]) -> list[str]:
        # A bar separates alternative identities, of which every column would need as many.
        return [cell.replace("|", "/") for cell in cells]

    # A feature's name stands in for a compound's unless it only gives the m/z.
    names = zip(features.compounds, features.names, np.isfinite(features.mz), strict=True)
    return {
        "SML_ID": numbers,
        "SMF_ID_REFS": numbers if has_features else nothing,
        # An identifier needs its database in the metadata, so the source's stay optional columns.
        "database_identifier": nothing,
        **{n: single(annotation(features, n)) for n in ("chemical_formula", "smiles", "inchi")},
        "chemical_name": single([c or ("" if placed else own) for c, own, placed in names]),
        "uri": nothing,
        "theoretical_neutral_mass": nothing,
        "adduct_ions": _adducts(features),
        "reliability": nothing,
        "best_id_confidence_measure": nothing,
        "best_id_confidence_value": nothing,
    }


def _feature_columns(features: Features, numbers: list[str]) -> dict[str, Sequence[Cell]]:
    """Return the columns of SMF that come before the abundances."""
    nothing, adducts, charges = [""] * len(features), _adducts(features), []
    for stated, adduct in zip(annotation(features, "charge"), adducts, strict=True):
        of_adduct = match["charge"] if (match := _ADDUCT.fullmatch(adduct)) else ""
        is_stated = re.fullmatch(r"[+-]?[1-9][+-]?", stated)
        charges.append(stated.strip("+-") if is_stated else of_adduct or "1")
    return {
        "SMF_ID": numbers,
        "SME_ID_REFS": nothing,
        "SME_ID_REF_ambiguity_code": nothing,
        "adduct_ion": adducts,
        "isotopomer": nothing,
        "exp_mass_to_charge": features.mz.tolist(),
        "charge": charges,
        "retention_time_in_seconds": features.rt_seconds.round(6).tolist(),
        "retention_time_in_seconds_start": nothing,
        "retention_time_in_seconds_end": nothing,
    }


def _optional_columns(features: Features) -> dict[str, Sequence[Cell]]:
    """Return each feature's name, and then its annotations, under headings that are allowed."""
    words = [h.removeprefix("opt_global_") for h in ("feature_name", *features.annotations)]
    unique = make_unique(re.sub(r"[^A-Za-z0-9]+", "_", each).strip("_") or "_" for each in words)
    headings = [f"opt_global_{each.replace(' (', '-').rstrip(')')}" for each in unique]
    return dict(zip(headings, (features.names, *features.annotations.values()), strict=True))
