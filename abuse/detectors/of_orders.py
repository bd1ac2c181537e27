"""The detectors that read order flow."""

from abuse.day import Detector
from abuse.detectors import cross_trade, front_running, indicative_price, momentum_ignition, quote_stuffing, spoofing
from rulebook.abuse.patterns import Code

ORDER_DETECTORS = [
    Detector(Code.SPOOFING, ["orders"], spoofing.run),
    Detector(Code.QUOTE_STUFFING, ["orders"], quote_stuffing.run),
    Detector(Code.CROSS_TRADE, ["orders"], cross_trade.run),
    Detector(Code.MARKING_THE_CLOSE, ["orders"], indicative_price.run, optional=True),
    Detector(Code.MOMENTUM_IGNITION, [], momentum_ignition.run),
    Detector(Code.FRONT_RUNNING, [], front_running.run),
]
