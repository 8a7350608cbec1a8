"""What has been decided about a table's types so far, and on what grounds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from driftwell.engine.reading.assembly.choices import Origin
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.study.model import Finding
from driftwell.engine.study.type_words import Material


@dataclass
class Typing:
    """`inferred` are the rows whose material no column stated. The signal decided `measured`."""

    materials: list[Material]
    options: dict[Origin, str]
    origin: str = ""
    inferred: set[int] = field(default_factory=set)
    measured: set[int] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)
    unknown: str = ""

    def types(self) -> list[InjectionType]:
        if self.unknown:
            raise DriftwellError(self.unknown)
        return [material.type or InjectionType.SAMPLE for material in self.materials]

    def note(self, rows: Sequence[int], titles: Sequence[str], code: str, why: str) -> None:
        for kind in InjectionType:
            if own := tuple(row for row in rows if self.materials[row].type is kind):
                which = listed(list(dict.fromkeys(quoted(titles[row]) for row in own)))
                message = (
                    f"Read as {TYPE_NOUNS[kind][1]}, {why}: {which}. If that is wrong, choose "
                    "another type when importing, or in the Samples tab."
                )
                self.findings.append(Finding(code, message, own))
