"""The trading rules that supervision checks. Each works out what should have happened, and compares."""
