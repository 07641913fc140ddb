import os

import pytest

from tests.system.servers import Postgres, postgres_programs


@pytest.fixture
def postgres():
    """A server for this test alone."""
    if not postgres_programs():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")
    server = Postgres()
    yield server
    server.remove()
