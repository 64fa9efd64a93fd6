"""What hmmar raises and warns of."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the cure."""


class FitWarning(UserWarning):
    """A result was returned, but should not be taken at face value."""
