"""The final state of a simulated run, as a mechanism is shown it."""

from unittest import mock

import haggler
from haggler.launch.catalogue import mechanisms


def ending_of(plain, *, rules=None, **settings):
    economy = mechanisms.economy_of(plain["mechanism"])
    with mock.patch.object(economy, "summarise", wraps=economy.summarise) as summarise:
        haggler.run(plain, simulate=True, rules={"reference_seconds": 0, **(rules or {})}, **settings)
    return summarise.call_args.args[1]
