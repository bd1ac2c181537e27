"""Taking data in: file, typed rows, store, screen. One reader serves every kind and every door."""
