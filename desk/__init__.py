"""The pages, exports and API routes that gather from several apps."""
