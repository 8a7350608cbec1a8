"""MetaboAnalyst's layout, and its rules for the labels of injections."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.writing.export_tables import distinct_names, iter_rows, kept_columns
from driftwell.engine.writing.sheets import Row, Sheet

_LEAST_MEMBERS = 3
_EXEMPT = ("qc", "blank")


def _groups_are_classes(study: Study) -> bool:
    """Whether most samples lie in groups that are large enough, unlike the repeats of specimens."""
    sizes = Counter(
        i.group for i in study.injections if i.type is InjectionType.SAMPLE and not i.exclusion
    )
    return 2 * sum(size for size in sizes.values() if size >= _LEAST_MEMBERS) >= sizes.total()


def class_labels(study: Study) -> list[str]:
    """Return each injection's label: its group if it is a sample, and otherwise its type."""
    by_group = _groups_are_classes(study)
    types = {kind: kind.value.capitalize() for kind in InjectionType} | {InjectionType.QC: "QC"}
    return [
        i.group if by_group and i.group and i.type is InjectionType.SAMPLE else types[i.type]
        for i in study.injections
    ]


def acceptable_rows(study: Study) -> tuple[Mask, list[str]]:
    """Return a mask of the injections that MetaboAnalyst accepts, and sentences on the others."""
    injections, labels, sentences = study.injections, class_labels(study), []
    sizes = Counter(label for label, i in zip(labels, injections, strict=True) if not i.exclusion)
    rare = [e for e, size in sizes.items() if size < _LEAST_MEMBERS and e.casefold() not in _EXEMPT]
    excluded = np.array([bool(each.exclusion) for each in injections])
    too_few = np.array([label in rare for label in labels]) & ~excluded

    def named(rows: Mask) -> str:
        names = [injections[row].name for row in np.flatnonzero(rows)]
        return f"{counted(len(names), 'injection')} ({listed(names)})"

    if excluded.any():
        sentences.append(
            f"MetaboAnalyst cannot mark an injection as excluded, so {named(excluded)} had to be "
            "left out."
        )
    if rare:
        sentences.append(
            f"MetaboAnalyst needs three of every label but QC and Blank, so {named(too_few)} "
            f"labelled {listed([quoted(label) for label in rare])} had to be left out."
        )
    if not _groups_are_classes(study) and any(each.group for each in injections):
        sentences.append(
            "Most groups have fewer than the three samples that MetaboAnalyst needs, so every "
            "sample is labelled Sample. To compare classes there, put them in the column group."
        )
    return ~(excluded | too_few), sentences


def metaboanalyst_sheet(study: Study, table: Floats, kept: Mask, labels: list[str]) -> Sheet:
    """Arrange `table` with a row per injection, which has a unique name and one label."""
    columns = kept_columns(table, kept)
    names = [study.features.distinct_names[column] for column in columns.tolist()]
    cells = zip(distinct_names(study), labels, iter_rows(table, columns), strict=True)
    rows: Iterator[Row] = (list(row) for row in cells)
    return Sheet("Corrected", ["Sample", "Label", *names], rows, len(study.injections))
