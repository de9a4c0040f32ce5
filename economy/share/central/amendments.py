"""What a change in a standing market does to a schedule, which counts rounds from the start."""

from collections.abc import Callable

from msgspec.structs import replace

from ...errors import InputError, quoted
from ..scenario import Buyer, Node, Share, User

_NO_SCHEDULE = "a market that is open takes no new schedule"


def amended_node(before: Share, after: Share, remark: Callable[[str], None]) -> Node:
    old, node = before.nodes[0], after.nodes[0]
    if not node.changes:
        return node
    if set(node.changes) != set(old.changes):
        raise InputError(f"{_NO_SCHEDULE}; change the capacity when the time comes", "nodes[0].changes")
    if node.capacity != old.capacity:
        remark(f"The new capacity of {quoted(node.name)} replaces its scheduled changes.")
        return replace(node, changes=())
    # A capacity that was sent with its old figure shows only in that the entry is a new object.
    if node is not old:
        remark(
            f"The schedule of {quoted(node.name)} still overrides its capacity, and ends at "
            f'{old.changes[-1].capacity:g}; set "changes" to [] to have {node.capacity:g}.'
        )
    return node


def check_stay(old: Buyer | None, user: Buyer, place: str) -> None:
    for key, default, instead in (("arrives", 1, "add"), ("leaves", None, "remove")):
        if getattr(user, key, default) not in (default, getattr(old, key, default)):
            raise InputError(f"{_NO_SCHEDULE}; {instead} the user when the time comes", f"{place}.{key}")


def check_user(old: User, user: User, projecting: bool, remark: Callable[[str], None]) -> None:
    if user.leaves is not None:
        remark(f'{quoted(user.name)} takes no part from round {user.leaves}, unless "leaves" is set to null.')
    for key in ("bid", "relaxation"):
        if not projecting and getattr(user, key) not in (None, getattr(old, key)):
            remark(f"The {key} of {quoted(user.name)} is not used, since only projection has one.")
