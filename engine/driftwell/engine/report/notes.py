"""The notes that the user writes for a report."""

from collections.abc import Mapping

#: Each topic, with a hint of what belongs under it. Topics are the keys of `Project.notes`.
TOPICS = {
    "Prepared by": "Facility, analyst, and how to reach them",
    "Prepared for": "Client or project",
    "Instrument": "Chromatograph, column, mass spectrometer and ion mode",
    "QC materials": "How the pooled QC was made; any reference material, blanks and standards",
    "Remarks": "Anything else that the reader should know",
}
ON_THE_COVER = ("Prepared by", "Prepared for")


def filled_notes(notes: Mapping[str, str]) -> dict[str, str]:
    """Return the notes that are not empty, with the standard topics first."""
    return {t: text for t in [*TOPICS, *notes] if (text := notes.get(t, "").strip())}
