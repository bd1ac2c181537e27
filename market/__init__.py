"""Products, instruments, trades, quotes, order logs, and the record of what was loaded."""
