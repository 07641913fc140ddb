"""Static files, compressed and cached for good. That needs no step after an install, and no folder to write to."""

import functools
import gzip
import hashlib
import re
from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.contrib.staticfiles.storage import StaticFilesStorage
from django.http import HttpRequest, HttpResponse
from whitenoise.middleware import WhiteNoiseMiddleware

COMPRESSED = (".js", ".css", ".svg", ".json")
FOR_GOOD = "max-age=31536000, public, immutable"


class VersionedStorage(StaticFilesStorage):
    """An address names its file's contents, so a new release has new addresses."""

    def url(self, name: str | None) -> str:
        return f"{super().url(name)}?v={_version_of(name)}" if name else super().url(name)


class StaticFiles(WhiteNoiseMiddleware):  # type: ignore[misc]
    def serve(self, static_file: Any, request: HttpRequest) -> Any:
        response, name = super().serve(static_file, request), request.path_info.removeprefix(self.static_prefix)
        if name.endswith(COMPRESSED):
            response["Vary"] = "Accept-Encoding"
            takes_gzip = re.search(r"\bgzip\b(?!;\s*q=0(?![.\d]*[1-9]))", request.headers.get("Accept-Encoding", ""))
            if takes_gzip and (request.method, response.status_code) == ("GET", 200):
                response.file_to_stream.close()
                content = _compressed(name)
                changed = {"Content-Encoding": "gzip", "Content-Length": len(content), "ETag": f"W/{response['ETag']}"}
                response = HttpResponse(content, headers=dict(response.headers) | changed)
        if request.GET.get("v") == _version_of(name):
            response["Cache-Control"] = FOR_GOOD
        return response


def _contents(name: str) -> bytes:
    path = finders.find(name)
    return Path(path).read_bytes() if path else b""


@functools.cache
def _version_of(name: str) -> str:
    return hashlib.sha256(_contents(name)).hexdigest()[:12]


@functools.cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_contents(name), 6, mtime=0)
