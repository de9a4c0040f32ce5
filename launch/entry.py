"""The `haggler` script: the command line, with a quiet Ctrl-C while it is still loading."""

import signal
import sys


def main() -> None:
    try:
        from . import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
