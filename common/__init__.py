"""What every app builds on: fields, spellings, page and API bases, exports, and the bulk workspace."""
