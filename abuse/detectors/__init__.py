"""Each detector finds candidates in whole columns, and lets the pattern's `rulebook` function judge them.

They import NumPy, which takes long, so other modules import this package late.
"""

from abuse.day import Detector
from abuse.detectors.of_orders import ORDER_DETECTORS

DETECTORS: list[Detector] = [*ORDER_DETECTORS]
