from market.models.loads import DueWork, FeedDay, Load, Loaded
from market.models.orders import OpenOrders, OrderFile
from market.models.prices import FxRate, Quote, Settlement, SuppliedReference, Volatility
from market.models.products import Instrument, Leg, Product, ProductTerms
from market.models.trades import Disposition, ReportedCancellation, Trade, TradeQuerySet, WithdrawnTrade

__all__ = [
    "Disposition",
    "DueWork",
    "FeedDay",
    "FxRate",
    "Instrument",
    "Leg",
    "Load",
    "Loaded",
    "OpenOrders",
    "OrderFile",
    "Product",
    "ProductTerms",
    "Quote",
    "ReportedCancellation",
    "Settlement",
    "SuppliedReference",
    "Trade",
    "TradeQuerySet",
    "Volatility",
    "WithdrawnTrade",
]
