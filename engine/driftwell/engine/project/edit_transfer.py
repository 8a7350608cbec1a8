"""Transferring the user's edits to a reloaded table, whose injections may have new IDs."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from msgspec.structs import replace as changed

from driftwell.engine.project.imports import Import
from driftwell.engine.project.model import Table
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.edits import (
    ConfirmOrder,
    Edit,
    Reinject,
    SetCells,
    SetDesign,
    SetType,
    SplitBatch,
)
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.name_patterns import name_search

IdMap = Mapping[int, int]


def match_injection_ids(old: Study, new: Study) -> IdMap:
    """Map old injection IDs to new ones by name. Repeated names are matched in order."""
    known, ids = _grouped(new.injections, "name"), dict[int, int]()
    for name, before in _grouped(old.injections, "name").items():
        now = known.get(name, [])
        pairs, batches = [(before, now)], _grouped(now, "batch")
        # A batch may have gained a "QC7" that a later one had all along.
        if len(now) != len(before) and any(each.batch in batches for each in before):
            pairs = [(own, batches.get(b, [])) for b, own in _grouped(before, "batch").items()]
        for these, those in pairs:
            ids |= {this.id: that.id for this, that in zip(these, those, strict=False)}
    return ids


def _grouped(injections: Iterable[Injection], by: str) -> dict[str, list[Injection]]:
    """Group injections by the value of one attribute."""
    groups = defaultdict(list)
    for injection in injections:
        groups[getattr(injection, by)].append(injection)
    return dict(groups)


def transfer_edits(
    old: Table, raw: Study, ids: IdMap, assumed: Collection[int], imports: Iterable[Import]
) -> tuple[Table, list[str]]:
    """Apply the edits of `old` to `raw`. Return the new table and the edits that were lost.

    Parameters
    ----------
    assumed
        The IDs in `raw` of the injections whose order is only that of their file.
    """
    new, lost = replace(old, raw=raw, study=raw, edits=()), []
    still_confirmed = _same_assumed_order(old.raw, raw, ids, assumed)
    for edit in old.edits:
        if isinstance(edit, ConfirmOrder):
            new = new.edited(edit) if still_confirmed else new
            continue
        translated, missing = _translate_edit(edit, ids)
        why, part = "", "part of " if translated else ""
        if missing:
            names = [quoted(old.raw.injection(each).name) for each in dict.fromkeys(missing)]
            why = f"{listed(names)} {'is' if len(names) == 1 else 'are'} no longer there"
        try:
            new = new.edited(translated) if translated else new
        except DriftwellError as error:
            why, part = str(error).partition(". ")[0].rstrip("."), ""
        if why:
            lost.append(f"{part}“{edit.describe(old.raw)}” ({why})")
    if qcs := _new_qcs(imports, raw, set(ids.values())):
        new = new.edited(SetType(qcs, InjectionType.QC))
    # Adding a batch drops the earlier ConfirmOrder edit, so it is restored here.
    if new.study.order_assumed and still_confirmed and not old.study.order_assumed:
        new = new.edited(ConfirmOrder())
    return new, lost


def _new_qcs(imports: Iterable[Import], raw: Study, known: Collection[int]) -> tuple[int, ...]:
    """Find the new injections that match a `--qc` pattern given at an earlier import."""
    searches = [name_search(e.choices.qc_pattern) for e in imports if e.choices.qc_pattern]
    fresh = (each for each in raw.injections if each.id not in known)
    return tuple(each.id for each in fresh if any(search(each.name) for search in searches))


def _same_assumed_order(old: Study, new: Study, ids: IdMap, assumed: Collection[int]) -> bool:
    """Whether the injections with an assumed order are the same, in the same sequence."""
    now = [each.id for each in new.run.injections if each.id in assumed]
    return now == [ids[each.id] for each in old.run.injections if ids.get(each.id) in assumed]


def _translate_edit(edit: Edit, ids: IdMap) -> tuple[Edit | None, list[int]]:
    """Translate an edit to the new IDs. Return what still applies, and the IDs that are gone."""
    translated: Edit | None = None
    match edit:
        case ConfirmOrder() | SetDesign():
            return edit, []
        case Reinject(original, repeat):
            used = [original, repeat]
            if original in ids and repeat in ids:
                translated = Reinject(ids[original], ids[repeat])
        case SplitBatch(first):
            used, translated = [first], SplitBatch(ids[first]) if first in ids else None
        case SetCells(cells):
            used = [cell[0] for cell in cells]
            if kept := tuple((ids[i], column, text) for i, column, text in cells if i in ids):
                translated = SetCells(kept)
        case _:
            used = list(edit.injections)
            if left := tuple(ids[each] for each in used if each in ids):
                translated = changed(edit, injections=left)
    return translated, [each for each in used if each not in ids]
