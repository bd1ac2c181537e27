"""Handing out a kept file."""

import io

from django.http import FileResponse

from common.errors import Conflict
from investigations.models import KeptFile


def response_with(file: KeptFile) -> FileResponse:
    """Only ever a download, of no type that a browser would show."""
    if not file.is_intact:
        raise Conflict(f"{file} no longer matches its checksum. Restore it from a backup.")
    content = io.BytesIO(file.content)
    return FileResponse(content, as_attachment=True, filename=file.name, content_type="application/octet-stream")
