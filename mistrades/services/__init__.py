"""The procedure. Every step takes its one lock, then checks, then writes through a `Ledger`."""
