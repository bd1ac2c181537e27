from market.models.loads import DueWork, FeedDay, Load, Loaded, SharedRows
from market.models.orders import OpenOrders, OrderFile, RepeatedOrders, ReplacedFile, Stretch
from market.models.prices import FxRate, Quote, Settlement, SuppliedReference, Volatility
from market.models.products import Instrument, InstrumentTerms, Leg, Product, ProductTerms
from market.models.reports import MassDeletion, TradeReport
from market.models.trades import Disposition, ReportedCancellation, Trade, TradeQuerySet, WithdrawnTrade

__all__ = [
    "Disposition",
    "DueWork",
    "FeedDay",
    "FxRate",
    "Instrument",
    "InstrumentTerms",
    "Leg",
    "Load",
    "Loaded",
    "MassDeletion",
    "OpenOrders",
    "OrderFile",
    "Product",
    "ProductTerms",
    "Quote",
    "RepeatedOrders",
    "ReplacedFile",
    "ReportedCancellation",
    "Settlement",
    "SharedRows",
    "Stretch",
    "SuppliedReference",
    "Trade",
    "TradeQuerySet",
    "TradeReport",
    "Volatility",
    "WithdrawnTrade",
]
