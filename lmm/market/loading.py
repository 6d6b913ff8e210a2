"""The market file."""

from pathlib import Path

import numpy as np

from lmm.curves.points import CurvePoints
from lmm.errors import InputError
from lmm.market.market import Market
from lmm.model.model import Quote
from lmm.types import FilePath


def load_market(path: FilePath) -> Market:
    if path != "paper":
        raise InputError(f"{path}: only the market 'paper' is known.")
    return paper_market()


def paper_market() -> Market:
    curve, caplets, swaptions = (
        np.loadtxt(Path(__file__).with_name("paper") / f"{name}.csv", delimiter=",", skiprows=1).tolist()
        for name in ("curve", "caplets", "swaptions")
    )
    quotes = [Quote("caplet", e, 1.0, v) for e, v in caplets] + [Quote("swaption", *row) for row in swaptions]
    return Market(CurvePoints("forward", *zip(*curve, strict=True)), tuple(quotes), name="1-year EURIBOR, 15 May 2023")
