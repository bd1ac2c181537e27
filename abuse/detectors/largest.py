"""A firm is first judged on its largest occasions alone, and on all only if those show the pattern.

In real flow every busy firm has thousands of lesser ones, and judging them all would cost more than the whole load.
"""

import numpy as np

from market.flow.tables import Mask, Numbers

FIRST_JUDGED = 60


def of_each(firms: Numbers, sizes: Numbers, times: Numbers) -> Mask:
    """Of equal sizes, the earlier."""
    order = np.lexsort((times, -sizes, firms))
    found = np.empty(len(order), np.bool_)
    found[order] = np.arange(len(order)) - np.searchsorted(firms[order], firms[order]) < FIRST_JUDGED
    return found
