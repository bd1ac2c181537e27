"""The API of investigations, their exhibits and their reports."""
