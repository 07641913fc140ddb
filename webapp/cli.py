"""The `kalmanac` command."""

import os
import sys

from webapp.loading import without_collecting

USAGE = """\
Kalmanac, a workbench for state estimation.

  kalmanac serve      start the site, the broker and the workers
  kalmanac worker     start more workers
  kalmanac adduser    create a user, and print their API token
  kalmanac backup     write the whole archive to one file; `kalmanac restore` loads it
  kalmanac run        run one analysis on a file or a scenario, with no server or on a site
  kalmanac study      run a paper's Monte Carlo study, with no server
  kalmanac compile    compile the numerical code now, and not at its first use

`kalmanac COMMAND --help` gives a command's options. `kalmanac help` lists Django's commands too.
"""

# These need no database, so they must work where KALMANAC_HOME cannot be written.
OFFLINE_COMMANDS = {"compile", "run", "study"}


def main() -> None:
    command = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if command in ("-h", "--help"):
        sys.stdout.write(USAGE)
        return
    if command == "--version":
        from importlib.metadata import version

        sys.stdout.write(f"{version('kalmanac')}\n")
        return
    # Work is spread over processes. Threads in BLAS would compete with them, and vary the last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Not setdefault: the variable may be left over from another Django project.
    os.environ["DJANGO_SETTINGS_MODULE"] = f"webapp.settings.{'offline' if command in OFFLINE_COMMANDS else 'site'}"

    with without_collecting():
        from django.core.exceptions import ImproperlyConfigured
        from django.core.management import execute_from_command_line

        import estimation.analyses  # noqa: F401  # every command needs it
        from webapp import home

    try:
        if command not in OFFLINE_COMMANDS:
            home.folder()
    except ImproperlyConfigured as error:
        sys.stderr.write(f"{error}\n")
        sys.exit(2)
    execute_from_command_line(["kalmanac", *sys.argv[1:]])
