"""The exceptions. The message of each is one line that names the file and the cause."""


class Error(Exception):
    """The base of all exceptions of this package."""


class UsageError(Error, ValueError):
    """The options do not fit each other, or the question."""


class InputError(Error):
    """A file is damaged, of the wrong kind, or beyond a limit; or it does not compile or link."""


class UnknownNameError(Error, LookupError):
    """A question names a variable, a member, a function or a place that the program does not have."""


class IoError(Error, OSError):
    """The system refused to open, read, write or start something."""


class NotFoundError(IoError, FileNotFoundError):
    """A file does not exist."""


class InternalError(Error):
    """A fault of ours."""
