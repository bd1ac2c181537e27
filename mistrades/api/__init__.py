"""The API of the procedure."""
