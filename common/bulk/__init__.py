"""The engine for large files: a DuckDB workspace, `COPY`, and stored files. It knows nothing of the web."""
