"""The checks of the other trading rules, their inputs, and which of them could run."""
