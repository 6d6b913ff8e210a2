"""Market data: a curve and at-the-money volatilities, read from files as people save them."""

from lmm.market.market_file import load_market, paper_market
from lmm.market.snapshot import Market

__all__ = ["Market", "load_market", "paper_market"]
