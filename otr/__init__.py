"""Order to trade ratios: order log, daily totals, monthly figures, warnings and breaches."""
