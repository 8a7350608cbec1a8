"""The exceptions that the engine raises on purpose."""


class DriftwellError(Exception):
    """Something the user can put right. The message is one line that names the cause.

    Examples
    --------
    >>> try:
    ...     Step("linear", {"span": 0.5})
    ... except DriftwellError as error:
    ...     print(error)
    The method linear has no setting ...span.... It has none.
    """


class Cancelled(Exception):
    """The caller asked for the work to stop.

    Examples
    --------
    >>> try:
    ...     correct(read_study("peaks.csv"), Recipe([Step("linear")]), cancelled=lambda: True)
    ... except Cancelled:
    ...     print("Stopped.")
    Stopped.
    """
