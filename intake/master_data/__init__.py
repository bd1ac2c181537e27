"""Forms for one participant, product or instrument. Each counts as a load of one row."""
