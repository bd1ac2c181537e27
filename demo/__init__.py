"""The simulated market. It enters through the same doors as real data."""
