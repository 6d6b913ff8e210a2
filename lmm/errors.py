"""What the numerical side raises and warns."""


class InputError(ValueError):
    """A file, an argument or a request cannot be used. The message names the place, the cause and the way out."""


class ModelWarning(UserWarning):
    """A result is usable, but comes with something its reader must know."""
