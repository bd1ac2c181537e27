"""From a table of text to typed rows, with every problem found before anything is stored."""
