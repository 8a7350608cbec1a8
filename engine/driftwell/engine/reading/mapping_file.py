"""The mapping file: the whole reading of some files, as JSON that the user can edit."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import msgspec

from driftwell.engine.reading.mapping import Decisions, Mapping
from driftwell.engine.reading.source_tables import SourceTable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, replacing
from driftwell.engine.study.decisions import Basis, Decision

_FORMAT, _VERSION = "driftwell-mapping", 1
_NOT_WRITTEN = ("remembered", "types_from", "order_from", "batches_from")


def save_mapping(path: Path, tables: Iterable[SourceTable], decisions: Decisions) -> None:
    """Write the layout of each table that was read, the answers, and every decision's basis."""
    made: dict[str, Decision] = {each.decision.code: each.decision for each in decisions.log}
    answers = {code: each.choice for code, each in made.items() if each.basis is Basis.CONFIRMED}
    layouts = tuple(each.saved_layout() for each in tables if each.layout)
    fields = msgspec.to_builtins(replace(decisions.mapping, answers=answers, layouts=layouts))
    document = {"format": _FORMAT, "version": _VERSION}
    document |= {name: value for name, value in fields.items() if name not in _NOT_WRITTEN}
    with replacing(path) as file:
        text = msgspec.json.encode(document | {"decisions": list(made.values())})
        file.write(msgspec.json.format(text) + b"\n")


def load_mapping(path: Path) -> Mapping:
    """Read a mapping file. Its list of decisions is only a record, and changes nothing."""
    with reading(path) as file:
        try:
            document = msgspec.json.decode(file.read().decode("utf-8-sig"), type=dict)
            if (document.pop("format", ""), document.pop("version", 0)) != (_FORMAT, _VERSION):
                raise DriftwellError("It is not a mapping that this version of Driftwell can read.")
            if unknown := document.keys() - {"decisions", *Mapping.__dataclass_fields__}:
                raise DriftwellError(f"A mapping has no entry {min(unknown)!r}.")
            return msgspec.convert(document, Mapping, str_keys=True)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise DriftwellError(f"The mapping is damaged ({error}).") from error
