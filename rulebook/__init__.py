"""The rules as pure functions on dataclasses: no Django, no clock, no I/O.

Instants are zone-aware and in UTC, so that adding a duration means elapsed time. Rule numbers in
docstrings are those of the Conditions for Trading as of 2019.
"""
