"""What pages and the API are built from. It knows nothing of bulk work."""
