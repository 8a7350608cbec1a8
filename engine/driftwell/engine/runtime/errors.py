"""The exceptions that the engine raises on purpose."""


class DriftwellError(Exception):
    """Something the user can put right. The message is one line that names the cause."""


class Cancelled(Exception):
    """The caller asked for the work to stop."""
