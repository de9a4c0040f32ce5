"""What the built-in references share: a budget that counts work, HiGHS, and bounds from a final state."""

import ctypes
import math
import os
import re
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from msgspec.structs import replace

from .outcome import Ending, Reference
from .scenario import Scenario

# The least budget of a small problem, in seconds, so that it is proved whatever the rules give it.
SMALL_BUDGET = 20.0
# HiGHS counts nodes only. These searches within a node have no limit, and would take most of the time.
_UNCOUNTED = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
# Standard output and the warning filters belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


class Budget:
    """The work left, in seconds. Each step's cost is estimated from its size, and no clock is read."""

    def __init__(self, seconds: float, at_least: float = 0.0) -> None:
        self.left = seconds and max(seconds, at_least)
        # Some step was left out or cut short for want of budget.
        self.ran_out = False

    def spend(self, seconds: float) -> bool:
        """Pay for a step; False if it costs more than is left."""
        if seconds > self.left:
            self.ran_out = True
            return False
        self.left -= seconds
        return True

    def milp(self, costs: Any, options: dict[str, Any], root: float, node: float, **program: Any) -> Any:
        """SciPy's `milp`, at `root` seconds for the first node and `node` for each; None if unsolved."""
        from scipy.optimize import milp

        if not self.spend(root):
            return None
        limit = min(1 + int(self.left / node), 2**31 - 1)
        with _ONE_AT_A_TIME, warnings.catch_warnings(), _without_debug_lines():
            warnings.filterwarnings("ignore", "Unrecognized options")
            found = milp(costs, **program, options={**options, **_UNCOUNTED, "node_limit": limit})
        if found.status and (found.x is not None or "limit" in found.message):
            self.left, self.ran_out = 0.0, True
        self.left = max(self.left - node * (found.mip_node_count or 0), 0.0)
        return None if found.x is None else found


@contextmanager
def _without_debug_lines() -> Iterator[None]:
    """HiGHS prints some whatever it is told. What other threads print meanwhile is passed on afterwards."""
    with ExitStack() as stack:
        # Standard output may be closed, and there may be nowhere to keep a file.
        with suppress(OSError):
            output = stack.enter_context(open(os.dup(1), "wb", buffering=0))
            caught = stack.enter_context(tempfile.TemporaryFile())

            @stack.callback
            def restore() -> None:
                ctypes.CDLL(None).fflush(None)
                os.dup2(output.fileno(), 1)
                caught.seek(0)
                with suppress(OSError):
                    output.write(re.sub(rb"Highs\w+::.*\n", b"", caught.read()))

            os.dup2(caught.fileno(), 1)
        yield


def improvable(scenario: Scenario, ending: Ending) -> bool:
    """Whether a reference is wanted, and is not proved yet."""
    return ending.reference.kind == "bound" if ending.reference else scenario.rules.reference_seconds > 0


def tightened(
    reference: Reference | None, bound: float, reached: float | None, precision: float = 1e-12
) -> Reference | None:
    """The lower of two bounds. It is the optimum if a valid state has `reached` it, to that precision."""
    if reference is None:
        reference = Reference("bound", math.inf, unfinished=True)
    value = bound if bound < reference.value else reference.value
    if reached is not None and math.isclose(value, reached, rel_tol=precision):
        return Reference("optimum", max(value, reached), reference.extra)
    return replace(reference, value=value) if math.isfinite(value) else None
