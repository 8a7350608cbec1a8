"""What the user has said about how the study was designed."""

from msgspec import Struct


class Design(Struct, frozen=True, omit_defaults=True):
    """The user's answers about the study's design. None means that there is no answer yet.

    The field names are part of the project file's format.

    Attributes
    ----------
    random_batches
        Whether the samples were dealt to batches at random.
    random_order
        Whether the samples of each batch were run in random order.
    biology
        The headings of the sample columns that describe biology, which a correction should keep.
    """

    random_batches: bool | None = None
    random_order: bool | None = None
    biology: tuple[str, ...] | None = None
