"""What a model records of where its shift came from."""

from typing import Literal, TypeAlias

from lmm.model.model import Model

ShiftSource: TypeAlias = Literal["stated", "fitted", "assumed"]


def shift_source(model: Model) -> ShiftSource:
    """What a model's provenance says of its shift. That of a model built by hand is stated."""
    if "shift_fit" in model.provenance:
        return "fitted"
    market = model.provenance.get("market")
    return "assumed" if isinstance(market, dict) and "shift" not in market.get("settings", ()) else "stated"


def shift_in_words(model: Model) -> str:
    """The shift and its source, as in "3.00%, stated as an input"."""
    sources = {
        "stated": "stated as an input",
        "fitted": "fitted to smiles",
        "assumed": "an assumption that no quote supports",
    }
    return f"{model.shift:.2%}, {sources[shift_source(model)]}"
