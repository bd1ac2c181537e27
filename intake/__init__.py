"""Taking data in. A file goes through `doors`, `reading`, `checking` and `storing`, and `pipeline` leads it."""

from common import moved

moved.keep_old_names()
