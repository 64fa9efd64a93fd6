"""The failures that are worth another try."""

from hmmar_core import InputError


class TransientError(InputError):
    """A network fault that may pass, so that trying again makes sense."""

    wait = 0.0  # the seconds that the server asked for
