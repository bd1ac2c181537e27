"""How a file arrives, beside the command and the API: the upload page, the watched folder, and saved profiles."""
