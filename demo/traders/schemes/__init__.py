"""Market abuse, and lawful trading that looks like it. Each is made of ordinary orders, which the book executes."""

from demo.traders.schemes.arranged import CrossTrade, Ring, WashTrade
from demo.traders.schemes.base import Plot, Scheme
from demo.traders.schemes.pushing import FrontRunning, MarkingTheClose, MomentumIgnition, Pump
from demo.traders.schemes.showing import QuoteStuffing, Spoofing

__all__ = ["BY_PRODUCT", "Plot", "Scheme"]

# Only the oil future's corridors are wide enough for a pump.
BY_PRODUCT: dict[str, list[type[Scheme]]] = {
    "SIDX": [Spoofing, QuoteStuffing, MomentumIgnition, FrontRunning],
    "SBND": [WashTrade, Ring, CrossTrade, MarkingTheClose],
    "SOIL": [Pump],
}
