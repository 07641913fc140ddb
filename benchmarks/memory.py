"""The peak memory of a service's workers. Only Linux tells it."""

from pathlib import Path

from tests.system.service import Service


def peak_megabytes(service: Service) -> float:
    statuses = (Path(f"/proc/{process.pid}/status") for process in service.children("webapp worker"))
    lines = (line for status in statuses if status.exists() for line in status.read_text().splitlines())
    return max((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), default=float("nan"))
