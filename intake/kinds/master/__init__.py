"""Participants, products, instruments and legs: what all other kinds refer to by code."""

from intake.kinds.master.changing import DATED_HINT, NAME, OPTIONAL_VALID_FROM
from intake.kinds.master.instruments import Instruments, Legs
from intake.kinds.master.participants import Participants
from intake.kinds.master.products import Products

__all__ = ["DATED_HINT", "NAME", "OPTIONAL_VALID_FROM", "Instruments", "Legs", "Participants", "Products"]
