"""What the patterns that name firms lack on a tape without them."""

import numpy as np

from abuse.day import Day


def note_missing_parties(day: Day) -> None:
    tape = day.tape
    if missing := np.count_nonzero((tape.buyer == 0) | (tape.seller == 0)):
        day.lacks("the parties of trades" if missing == len(tape) else f"a party of {missing:,} of the trades")
