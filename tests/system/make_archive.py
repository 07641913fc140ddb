"""Store a small archive of this release, for every later one to open: python -m tests.system.make_archive NAME"""

import json
import sys
import tempfile
from pathlib import Path

from tests.system.service import Service

UPLOAD = "Date;Close\n" + "".join(f"{1950 + n}-01-02;{100 + n * 37 % 11},5\n" for n in range(60))
# Between them, every kind of column, chart and listing.
JOBS = {
    "ill-conditioned": ("state-space", {"length": 30}, {"horizon": 2}),
    "ar-paper": ("autoregression", {"length": 60}, {"method": "least-squares", "order": 1, "horizon": 2, "windows": 0}),
    "track-radar": ("tracking", {"length": 20}, {"horizon": 2}),
    "sea-clutter": ("detection", {"dwells": 8, "cells": 7, "pulses": 3}, {"method": "ca-cfar", "references": 2}),
}


def main(path):
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--workers", "1") as service:
        project = service.post("projects/", name="Private")["id"]
        upload = service.request("POST", "datasets/", files={"file": ("a.csv", UPLOAD)}, data={"project": project})
        jobs = [service.submit(upload.json()["id"], horizon=2)]
        for scenario, (analysis, simulated, settings) in JOBS.items():
            jobs.append(service.submit(service.simulate(scenario, **simulated), analysis, **settings))
        study = service.post(
            "studies/", scenario="ar-paper", scenario_settings={"length": 40}, methods=["yule-walker"], runs=2
        )
        service.post("jobs/1/comments/", text="A remark")

        results = {}
        for kind, identifier in [*(("jobs", job) for job in jobs), ("studies", study["id"])]:
            work = service.finished(identifier, kind=kind)
            service.request("PUT", f"{work['url']}link/")
            tables = {name: service.get(urls["csv"]).text.splitlines()[-1] for name, urls in work["tables"].items()}
            results[f"{kind}/{identifier}/"] = {
                "summary": work["summary"],
                "charts": list(work["charts"]),
                "tables": tables,
            }
        # Workers' names hold this machine's.
        forget = "Job.objects.update(worker=''); Worker.objects.all().delete()"
        service.stop()
        assert service.command("shell", "-c", forget).returncode == 0
        assert service.command("backup", path.with_suffix(".zip")).returncode == 0
        expected = {"token": service.token, "upload": UPLOAD, "results": results}
        path.with_suffix(".json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(__file__).resolve().parent / "archives" / sys.argv[1])
