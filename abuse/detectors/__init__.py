"""Each detector finds candidates in whole columns, and lets the pattern's `rulebook` function judge them.

They import NumPy, which takes long, so other modules import this package late.
"""

from abuse.day import Detector
from abuse.detectors import circular_trading, marking_the_close, pump_and_dump, wash_trade
from abuse.detectors.of_orders import ORDER_DETECTORS
from rulebook.abuse.patterns import Code

DETECTORS: list[Detector] = [
    Detector(Code.WASH_TRADE, ["trades"], wash_trade.run),
    Detector(Code.CIRCULAR_TRADING, ["trades"], circular_trading.run),
    Detector(Code.MARKING_THE_CLOSE, ["trades"], marking_the_close.run),
    Detector(Code.PUMP_AND_DUMP, ["trades"], pump_and_dump.run),
    *ORDER_DETECTORS,
]
