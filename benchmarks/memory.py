"""The peak memory of processes. Only Linux tells it."""

from pathlib import Path

from tests.system.service import Service


def peak_bytes(*processes: int) -> float:
    """Of the largest. `getrusage` would not do: a spawned process starts with its parent's peak there."""
    statuses = (Path(f"/proc/{process}/status") for process in processes)
    lines = (line for status in statuses if status.exists() for line in status.read_text().splitlines())
    return max((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM")), default=float("nan"))


def worker_peak_megabytes(service: Service) -> float:
    return peak_bytes(*(process.pid for process in service.children("webapp worker"))) / 2**20
