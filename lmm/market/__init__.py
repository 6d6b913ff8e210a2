"""Market data: a curve and at-the-money volatilities, read from files as people save them."""

from lmm.market.loading import load_market, paper_market
from lmm.market.market import Market

__all__ = ["Market", "load_market", "paper_market"]
