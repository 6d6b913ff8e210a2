"""``varstruct cache``."""

from contextlib import suppress
from typing import Annotated

import typer

from lmm.errors import InputError
from varstruct.cli import output
from varstruct.cli.options import Json


def command(
    clear: Annotated[bool, typer.Option("--clear", help="Delete every entry.")] = False, as_json: Json = False
) -> None:
    """Show or clear the cache of derivations and verdicts.

    The environment variable VARSTRUCT_CACHE names another folder. If it is empty, the cache is off.

    \b
    Example:
      varstruct cache --clear
    """
    from varstruct.cache import files

    folder, cleared, size = files.folder(), files.entries() if clear else [], 0
    try:
        for entry in cleared:
            entry.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be cleared ({error.strerror}). Make it writable, or delete it.") from None
    for entry in (entries := files.entries()):
        with suppress(OSError):  # another process may have removed it
            size += entry.stat().st_size
    if as_json:
        output.print_json({"folder": folder, "entries": len(entries), "bytes": size, "cleared": len(cleared)})
    elif folder is None:
        output.say("The cache is off, since VARSTRUCT_CACHE is empty.")
    elif clear:
        output.say(f"{folder}: {len(cleared)} entries deleted")
    else:
        output.say(f"{folder}: {len(entries)} entries, {size / 1e6:.1f} MB")
