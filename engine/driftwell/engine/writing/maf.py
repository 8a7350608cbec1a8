"""The metabolite assignment file (MAF) of MetaboLights, for mass spectrometry, version 2."""

from collections.abc import Iterator, Sequence

from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.study.model import Study
from driftwell.engine.writing.deposit_columns import annotation
from driftwell.engine.writing.export_tables import distinct_names, kept_columns
from driftwell.engine.writing.sheets import Cell, Row, Sheet

MAF_COLUMNS = (
    "database_identifier",
    "chemical_formula",
    "smiles",
    "inchi",
    "metabolite_identification",
    "mass_to_charge",
    "fragmentation",
    "modifications",
    "charge",
    "retention_time",
    "taxid",
    "species",
    "database",
    "database_version",
    "reliability",
    "uri",
    "search_engine",
    "search_engine_score",
    "smallmolecule_abundance_sub",
    "smallmolecule_abundance_stdev_sub",
    "smallmolecule_abundance_std_error_sub",
)


def maf_sheet(name: str, study: Study, table: Floats, kept: Mask | None = None) -> Sheet:
    """Arrange `table` with a row per feature, and a column per injection after the fixed ones."""
    features, columns = study.features, kept_columns(table, kept).tolist()
    # The source's summaries of abundance describe the raw values, so they are not carried over.
    described: dict[str, Sequence[Cell]] = {
        heading: [""] * len(features) if "abundance" in heading else annotation(features, heading)
        for heading in MAF_COLUMNS
    }
    names = [c or own for c, own in zip(features.compounds, features.names, strict=True)]
    # MetaboLights requires two characters here.
    described["metabolite_identification"] = [n if len(n) > 1 else f"feature {n}" for n in names]
    described["mass_to_charge"] = features.mz.tolist()
    minutes = features.rt if features.rt_in_minutes else (features.rt / 60).round(6)
    described["retention_time"] = minutes.tolist()

    def rows() -> Iterator[Row]:
        for column in columns:
            yield [*(cells[column] for cells in described.values()), table[:, column]]

    return Sheet(name, [*MAF_COLUMNS, *distinct_names(study)], rows(), len(columns))
