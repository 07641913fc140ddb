"""What the commands that compute without a server share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from estimation.analyses.report import Report
from estimation.core.errors import InputError
from webapp.commands import KalmanacCommand
from webapp.reports import exports, geographic

EXPORT_ROWS = 100_000


class ReportCommand(KalmanacCommand):
    shown_percent = 0

    def show_progress(self, share: float) -> None:
        percent = int(round(share * 10, 6)) * 10
        if percent > self.shown_percent:
            self.shown_percent = percent
            ending = "\r" if self.stderr.isatty() and percent < 100 else "\n"
            self.stderr.write(f"{percent}% done", style_func=str, ending=ending)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.", "--out") from error


def make_folder(folder: Path) -> None:
    """Call this before the work, so that a folder that cannot be made costs none."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)


def write_report(folder: Path, report: Report, page: str) -> None:
    with writing_to(folder):
        for name, table in report.tables.items():
            with (folder / f"{name}.csv").open("wb") as stream:
                stream.writelines(exports.as_csv(table.iter_slices(EXPORT_ROWS) if table.height else [table]))
            for extension, (export, _) in geographic.FORMATS.items() if geographic.has_places(table.columns) else ():
                with (folder / f"{name}.{extension}").open("wb") as stream:
                    stream.writelines(export([table]))
        (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
