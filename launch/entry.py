"""The `haggler` script: the command line, with a quiet Ctrl-C while it is still loading."""

import sys

from .drivers import exits


def main() -> None:
    try:
        from . import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(exits.INTERRUPTED)
