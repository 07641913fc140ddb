"""KALMANAC_HOME: the private folder with the database, the secret key and the broker's socket."""

import hashlib
import os
import secrets
import tempfile
from pathlib import Path

import platformdirs
from django.core.exceptions import ImproperlyConfigured
from filelock import FileLock

# The kernel's limit is 104 bytes on macOS and 108 on Linux.
MOST_SOCKET_PATH_BYTES = 100


def folder() -> Path:
    path = Path(os.environ.get("KALMANAC_HOME") or platformdirs.user_data_dir("kalmanac")).expanduser().resolve()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        message = f"{path} cannot be written: {error.strerror}. Set KALMANAC_HOME to another folder."
        raise ImproperlyConfigured(message) from error
    return path


def lock(name: str) -> FileLock:
    """A lock among the processes that share this home."""
    return FileLock(folder() / f"{name}.lock")


def secret_key() -> str:
    path = folder() / "secret-key"
    with lock("secret-key"):
        if not path.exists() or not path.stat().st_size:
            path.touch(mode=0o600)
            path.write_text(secrets.token_urlsafe(50))
        return path.read_text().strip()


def broker_socket() -> Path:
    """Inside the home, unless that path is too long for a socket or unfit for a URL."""
    path = folder() / "broker.sock"
    if len(bytes(path)) <= MOST_SOCKET_PATH_BYTES and path.as_uri() == f"file://{path}":
        return path
    shelter = Path("/tmp") / f"kalmanac-{os.getuid()}-{hashlib.sha256(bytes(path)).hexdigest()[:16]}"
    shelter.mkdir(mode=0o700, exist_ok=True)
    status = shelter.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise ImproperlyConfigured(f"{shelter} is not private, so the broker cannot use it. Remove it.")
    return shelter / path.name
