"""The exception that users are meant to catch, and the one that reports a bug."""


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause, and the file and line if any."""


class TaskError(RuntimeError):
    """A task raised an exception, which is a bug. The message is one line, and a note holds the worker's traceback."""
