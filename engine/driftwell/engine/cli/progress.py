"""A progress bar for the stages of a command that take long."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from driftwell.engine.runtime.task import Task, default_workers

#: A stage that is over within this time shows no bar.
DELAY_SECONDS = 1.0


@contextmanager
def progress(title: str) -> Iterator[Task]:
    """Yield a task whose progress shows on standard error, if that is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield Task(workers=default_workers())
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(
        desc=title, total=1000, miniters=0, bar_format=layout, delay=DELAY_SECONDS, leave=False
    ) as bar:

        def show(share: float) -> None:
            with bar.get_lock():  # Any worker's thread may report.
                bar.update(max(0, int(1000 * share) - bar.n))

        yield Task(show, workers=default_workers())
