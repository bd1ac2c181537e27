"""Which checked rows are new, what a load holds while it stores them, and taking a load back."""
