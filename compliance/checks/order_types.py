from datetime import date

from compliance.day import Check, Day, Findings, of
from rulebook.book import STOP_TYPES
from rulebook.checks import order_types
from rulebook.orders import OrderType
from rulebook.strategies import FIRST_EDITION


def _stops(day: Day) -> Findings:
    for pk in day.with_orders("order_type", *STOP_TYPES):
        yield from of(pk, order_types.check_stops(day.events(pk), day.executions(pk)))


def _ocos(day: Day) -> Findings:
    for pk in day.with_orders("order_type", OrderType.OCO):
        yield from of(pk, order_types.check_ocos(day.events(pk), day.executions(pk)))


def _bocs(day: Day) -> Findings:
    for pk in day.with_orders("order_type", OrderType.BOC):
        yield from of(pk, order_types.check_bocs(day.events(pk)))


STOP = Check("stop_order", "No. 3.4", "Stop orders", date(2018, 12, 3), ["orders", "trades"], [], _stops)
OCO = Check("oco_order", "No. 3.5", "OCO orders", FIRST_EDITION, ["orders", "trades"], [], _ocos)
BOC = Check("boc_order", "No. 3.6", "BOC orders", FIRST_EDITION, ["orders"], [], _bocs)
