"""Each detector finds candidates in whole columns, and lets the pattern's `rulebook` function judge them.

They import NumPy, which takes long, so other modules import this package late.
"""

from abuse.day import Detector
from abuse.detectors import (
    circular_trading,
    cross_trade,
    front_running,
    indicative_price,
    marking_the_close,
    momentum_ignition,
    pump_and_dump,
    quote_stuffing,
    spoofing,
    wash_trade,
)
from rulebook.abuse.patterns import Code

DETECTORS: list[Detector] = [
    Detector(Code.WASH_TRADE, ["trades"], wash_trade.run),
    Detector(Code.CIRCULAR_TRADING, ["trades"], circular_trading.run),
    Detector(Code.MARKING_THE_CLOSE, ["trades"], marking_the_close.run),
    Detector(Code.PUMP_AND_DUMP, ["trades"], pump_and_dump.run),
    Detector(Code.SPOOFING, ["orders"], spoofing.run),
    Detector(Code.QUOTE_STUFFING, ["orders"], quote_stuffing.run),
    Detector(Code.CROSS_TRADE, ["orders"], cross_trade.run),
    Detector(Code.MARKING_THE_CLOSE, ["orders"], indicative_price.run, optional=True),
    Detector(Code.MOMENTUM_IGNITION, [], momentum_ignition.run),
    Detector(Code.FRONT_RUNNING, [], front_running.run),
]
