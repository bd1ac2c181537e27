"""The pages. Whatever a reader may not see is not found."""
