"""The largest study that Driftwell accepts."""

from driftwell.engine.runtime.errors import DriftwellError

MAX_INJECTIONS = 20_000
MAX_FEATURES = 500_000
MAX_CELLS = 200_000_000


def check_size(injections: int, features: int) -> None:
    """Raise if a table is too large, naming the limit that it exceeds."""
    for count, limit, things in (
        (injections, MAX_INJECTIONS, "injections"),
        (features, MAX_FEATURES, "features"),
        (injections * features, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise DriftwellError(f"The table is larger than the limit of {limit:,} {things}.")
