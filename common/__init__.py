"""What every app builds on: `web` for pages and the API, `bulk` for large files, and `documents` for exports."""

from common import moved

moved.keep_old_names()
