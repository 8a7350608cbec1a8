"""Taking the user's edits over to a table that was read again, and whose IDs may be others."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from msgspec.structs import replace as changed

from driftwell.engine.project.imports import Import
from driftwell.engine.project.model import Table
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.edits import ConfirmOrder, Edit, Reinject, SetCells, SetType, SplitBatch
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.name_patterns import name_search

Counterparts = Mapping[int, int]


def counterparts(old: Study, new: Study) -> Counterparts:
    """The new ID of each injection that is still there, by its name. Repeats go in order."""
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
    groups = defaultdict(list)
    for injection in injections:
        groups[getattr(injection, by)].append(injection)
    return dict(groups)


def carried_edits(
    old: Table, raw: Study, ids: Counterparts, assumed: Collection[int], imports: Iterable[Import]
) -> tuple[Table, list[str]]:
    """`old` on the new table, and what had to be left behind.

    Parameters
    ----------
    assumed
        The IDs in `raw` of the injections whose order is only that of their file.
    """
    new, lost = replace(old, raw=raw, study=raw, edits=()), []
    is_vouched = _stand_as_before(old.raw, raw, ids, assumed)
    for edit in old.edits:
        if isinstance(edit, ConfirmOrder):
            new = new.edited(edit) if is_vouched else new
            continue
        moved, missing = _moved(edit, ids)
        why, part = "", "part of " if moved else ""
        if missing:
            names = [quoted(old.raw.injection(each).name) for each in dict.fromkeys(missing)]
            why = f"{listed(names)} {'is' if len(names) == 1 else 'are'} no longer there"
        try:
            new = new.edited(moved) if moved else new
        except DriftwellError as error:
            why, part = str(error).partition(". ")[0].rstrip("."), ""
        if why:
            lost.append(f"{part}“{edit.describe(old.raw)}” ({why})")
    if qcs := _new_qcs(imports, raw, set(ids.values())):
        new = new.edited(SetType(qcs, InjectionType.QC))
    # Adding a batch leaves no trace of the confirmation that it needed.
    if new.study.order_assumed and is_vouched and not old.study.order_assumed:
        new = new.edited(ConfirmOrder())
    return new, lost


def _new_qcs(imports: Iterable[Import], raw: Study, known: Collection[int]) -> tuple[int, ...]:
    """The command line's `--qc` became an edit of the injections that there were then."""
    searches = [name_search(e.choices.qc_pattern) for e in imports if e.choices.qc_pattern]
    fresh = (each for each in raw.injections if each.id not in known)
    return tuple(each.id for each in fresh if any(search(each.name) for search in searches))


def _stand_as_before(old: Study, new: Study, ids: Counterparts, assumed: Collection[int]) -> bool:
    now = [each.id for each in new.run.injections if each.id in assumed]
    return now == [ids[each.id] for each in old.run.injections if ids.get(each.id) in assumed]


def _moved(edit: Edit, ids: Counterparts) -> tuple[Edit | None, list[int]]:
    """As much of an edit as still applies, and the injections that it has lost."""
    moved: Edit | None = None
    match edit:
        case ConfirmOrder():
            return edit, []
        case Reinject(original, repeat):
            used = [original, repeat]
            if original in ids and repeat in ids:
                moved = Reinject(ids[original], ids[repeat])
        case SplitBatch(first):
            used, moved = [first], SplitBatch(ids[first]) if first in ids else None
        case SetCells(cells):
            used = [cell[0] for cell in cells]
            if kept := tuple((ids[i], column, text) for i, column, text in cells if i in ids):
                moved = SetCells(kept)
        case _:
            used = list(edit.injections)
            if left := tuple(ids[each] for each in used if each in ids):
                moved = changed(edit, injections=left)
    return moved, [each for each in used if each not in ids]
