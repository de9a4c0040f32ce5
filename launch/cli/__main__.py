"""`python -m haggler.launch.cli`, for where the `haggler` script is not on the PATH."""

from . import main

main()
