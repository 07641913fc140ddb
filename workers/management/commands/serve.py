import contextlib
import http.client
import os
import signal
import socket
import time
from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.db import DatabaseError, connections
from django.urls import reverse
from filelock import Timeout

from estimation.core.errors import InputError
from webapp import disk, home
from webapp.accounts.services import setup_code
from webapp.commands import KalmanacCommand, migrate, usual_workers, whole_number
from workers import recovery, service
from workers.supervisor import Child, ChildKeepsFailingError
from workers.upkeep import kept_up

WATCH_SECONDS = 0.1
PATIENCE_SECONDS = 3.0
ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Command(KalmanacCommand):
    help = "Start the site, the broker and the workers. Ctrl-C stops them all."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", metavar="H", default="127.0.0.1", help="the address (default: this machine only)")
        parser.add_argument(
            "--port", metavar="N", type=whole_number(0, 65535), default=8000, help="default: 8000; 0 takes a free one"
        )
        parser.add_argument(
            "--workers",
            metavar="N",
            type=whole_number(0, 1024),
            default=usual_workers(),
            help="how many jobs run at once (default: one a core, up to 4); 0 starts no worker",
        )

    def handle(self, *args: Any, host: str, port: int, workers: int, **options: Any) -> None:
        self.stopping = False
        self.children: list[Child] = []
        for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(stop_signal, lambda *_: setattr(self, "stopping", True))
        try:
            with home.lock("serve").acquire(timeout=0), _listen(host, port) as listener:
                if disk.is_brimful():  # starting writes a little
                    disk.release_spare()
                migrate()
                with kept_up():
                    self._serve(listener, host, workers)
        except Timeout as error:
            raise InputError(f"Kalmanac is already serving from {home.folder()}.") from error
        except ChildKeepsFailingError as error:
            raise CommandError(str(error)) from error

    def _serve(self, listener: socket.socket, host: str, workers: int) -> None:
        worker_name = service.new_worker_name()
        address = ANY_ADDRESS.get(host, host), listener.getsockname()[1]
        connections.close_all()
        try:
            if not os.environ.get("REDIS_URL"):
                self._start(service.broker())
                self._watch_until(_broker_answers)
            self._start(service.site(listener, host))
            if workers:
                self._start(service.worker(worker_name, workers))
            self._watch_until(lambda: _site_answers(*address))
            if not self.stopping:
                self._announce(*address)
            self._watch_until(lambda: False)
        finally:
            for child in reversed(self.children):
                child.stop(PATIENCE_SECONDS)
            with contextlib.suppress(DatabaseError):  # then the recovery finds its jobs silent
                recovery.sign_off(worker_name)
            self.stdout.write("Kalmanac has stopped.")

    def _start(self, child: Child) -> None:
        self.children.append(child)
        child.start()

    def _watch_until(self, condition: Callable[[], bool]) -> None:
        while not self.stopping and not condition():
            for child in self.children:
                child.keep_running()
            time.sleep(WATCH_SECONDS)

    def _announce(self, host: str, port: int) -> None:
        site = settings.PUBLIC_URL or f"http://{f'[{host}]' if ':' in host else host}:{port}"
        lines = [f"Kalmanac is running at {site}/"]
        if code := setup_code():
            lines += [f"Create the first account, once, at {site}{reverse('setup', args=[code])}"]
        connections.close_all()
        self.stdout.write("\n".join([*lines, f"Its data is in {home.folder()}. Ctrl-C stops it."]))
        self.stdout.flush()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "the host is unknown"
        raise InputError(f"Cannot listen on {host}:{port}: {reason}. Choose another --host or --port.") from error


def _broker_answers() -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(home.broker_socket())) == 0


def _site_answers(host: str, port: int) -> bool:
    with contextlib.closing(http.client.HTTPConnection(host, port, timeout=1)) as probe:
        try:
            probe.request("GET", "/healthz", headers={"Host": "localhost"})
            probe.getresponse().read()
        except (OSError, http.client.HTTPException):
            return False
    return True
