"""From alerts to a decision, and to a suspicious transaction and order report (STOR)."""
