"""A PostgreSQL of the tests' own, from the system's package."""

import atexit
import functools
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def postgres_programs():
    """None where it is not installed. Debian keeps them off PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self, password=None):
        assert postgres_programs(), "PostgreSQL is not installed"
        self.password, self.port = password or secrets.token_hex(8), free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="kalmanac-postgres-"))
        (self.folder / "password").write_text(self.password)
        self.user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        if self.user:
            shutil.chown(self.folder, self.user)
        self.run(
            "initdb", "--username=kalmanac", "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-sync"
        )
        self.start()
        atexit.register(self.remove)

    def run(self, program, *arguments, check=True):
        command = [postgres_programs() / program, "-D", "data", *arguments]
        done = subprocess.run(command, cwd=self.folder, user=self.user, capture_output=True, text=True)
        assert not (check and done.returncode), done.stderr

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c max_connections=300"
        self.run("pg_ctl", "start", "--wait", "--log=log", "-o", options)

    def crash(self):
        self.run("pg_ctl", "stop", "--mode=immediate", check=False)

    def remove(self):
        if self.folder.exists():
            self.crash()
            shutil.rmtree(self.folder)

    def new_database(self, name=None):
        name, server = name or f"k{secrets.token_hex(4)}", f"postgres://kalmanac:{self.password}@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as link:
            link.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"


shared_postgres = functools.cache(Postgres)


def databases():
    """For benchmarks: the name and the DATABASE_URL of each kind that this machine has."""
    yield "SQLite", ""
    if postgres_programs():
        yield "PostgreSQL", shared_postgres().new_database()
