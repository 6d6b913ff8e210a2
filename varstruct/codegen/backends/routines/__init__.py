"""Quadrature, root finding and other helpers, written out in each target's language."""

import re
from importlib.resources import files


def needed_by(code: str, file: str, prefix: str) -> list[str]:
    """The routines in ``file`` that ``code`` needs, directly or not. Each is known by its name after ``prefix``."""
    _, *parts = re.split(r"^#: (\w+)\n", files(__name__).joinpath(file).read_text("utf-8"), flags=re.MULTILINE)
    needed: list[str] = []
    # A routine stands after those that it calls.
    for name, text in reversed(list(zip(parts[::2], parts[1::2], strict=True))):
        if re.search(rf"(?<![\w.]){re.escape(prefix)}{name}\b", "\n".join([code, *needed])):
            needed.insert(0, text.rstrip().replace("PREFIX_", prefix))
    return needed
