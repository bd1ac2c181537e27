"""Ranges, fast markets, reference prices, screening, and alerts."""
