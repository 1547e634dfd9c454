"""The one exception that users are meant to catch."""


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause, and the file and line if any."""
