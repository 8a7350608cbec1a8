"""A recogniser per format. Each looks at a grid's first rows and proposes a layout, or None."""

from collections.abc import Callable

from driftwell.engine.io.formats import plain
from driftwell.engine.io.grid import Grid
from driftwell.engine.io.layout import Layout

RECOGNISERS: tuple[Callable[[Grid], Layout | None], ...] = (plain.recognise,)
