"""What the symbolic side raises and warns."""


class SchemeError(ValueError):
    """A scheme is invalid. The message names the piece, the place, the rule and the way out."""


class SchemeWarning(UserWarning):
    """A scheme is usable, but not quite as its author may expect."""
