"""Far above real use, and checked before the work starts."""

FILE_BYTES = 50 * 2**30
UPLOAD_BYTES = 2 * 2**30
UNPACKED_BYTES = 200 * 2**30
# Market data packs 5 to 30 times. Small files are let off: a tiny one can pack very well.
UNPACKED_RATIO = 500
UNPACKED_REGARDLESS_OF_RATIO = 64 * 2**20
LINE_CHARACTERS = 2**20
JSON_ARRAY_BYTES = 64 * 2**20
COLUMNS = 1000
TITLE_LINES = 30


def unpacked_bytes(packed_bytes: int) -> int:
    return min(UNPACKED_BYTES, max(UNPACKED_REGARDLESS_OF_RATIO, packed_bytes * UNPACKED_RATIO))


def size(count: int) -> str:
    return f"{count / 2**30:,.0f} GiB" if count >= 2**30 else f"{count / 2**20:,.0f} MiB"
