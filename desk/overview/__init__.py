"""The whole market at a glance. `selectors` reads it from the tape's slices, and `drawing` lays it out."""
