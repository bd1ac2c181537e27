"""Watching the traders: finding patterns of market abuse, showing them, and calibrating their thresholds."""
