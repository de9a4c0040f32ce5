"""The `haggler` script: the command line, with a quiet Ctrl-C while it is still loading."""

import gc
import signal
import sys


def main() -> None:
    try:
        from . import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        # Nothing is gained by looking for garbage on the way out, and after a large run that takes a second.
        gc.freeze()
