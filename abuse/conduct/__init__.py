"""A firm against its own past and its peers: `counting` reads a day, `days` keeps it, `comparison` compares."""
