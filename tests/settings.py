"""The real settings, with a data folder that is not the user's."""

import atexit
import os
import shutil
import tempfile

os.environ["TAPEWATCH_HOME"] = tempfile.mkdtemp(prefix="tapewatch-test-")
atexit.register(shutil.rmtree, os.environ["TAPEWATCH_HOME"], ignore_errors=True)
for _name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL", "TAPEWATCH_FILES", "TAPEWATCH_URL", "TAPEWATCH_INBOX"):
    os.environ.pop(_name, None)

from tapewatch.settings import *

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
