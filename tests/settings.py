"""The site's settings, on a throwaway home. The tests touch no database or broker that they did not start.

With TEST_DATABASE=postgres they start a PostgreSQL of their own, and use that in place of SQLite.
"""

import atexit
import os
import shutil
import tempfile

_home = tempfile.mkdtemp(prefix="kalmanac-test-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
for _name in [name for name in os.environ if name.startswith("KALMANAC_") or name in ("DATABASE_URL", "REDIS_URL")]:
    if _name != "KALMANAC_CACHE":
        del os.environ[_name]
os.environ["KALMANAC_HOME"] = _home
if os.environ.get("TEST_DATABASE") == "postgres":
    from tests.system.servers import shared_postgres

    os.environ["DATABASE_URL"] = shared_postgres().new_database()

from webapp.settings.site import *  # noqa: E402, F403
from webapp.settings.site import DATABASES  # noqa: E402

if "DATABASE_URL" not in os.environ:
    # On disk, so that a heartbeat's thread sees the same database.
    DATABASES["default"]["TEST"] = {"NAME": f"{_home}/test.sqlite3"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
