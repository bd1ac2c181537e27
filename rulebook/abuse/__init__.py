"""The patterns of market abuse. The law names the practices and gives no thresholds, so every number is a setting."""
