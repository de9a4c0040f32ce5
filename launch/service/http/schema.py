"""The types and the guards that the API's routes share, from which its OpenAPI document is made."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Body, Depends, Query, Request
from fastapi.security import HTTPBearer
from pydantic import ConfigDict, TypeAdapter
from starlette.convertors import PathConvertor, register_url_convertor

from ....economy.scenario import Role
from ..answers import MarketState
from .gate import caller_of, require_admin, require_party

LONGEST_WAIT_SECONDS = 30.0


class _AnyText(PathConvertor):
    regex = r"[\s\S]+"


# A name may hold slashes and line breaks.
register_url_convertor("name", _AnyText())
PARTY = "{name:name}"

Entry = Annotated[
    dict[str, Any], Body(description="Keys of a party's entry, as in a scenario. null removes one.")
]
After = Annotated[
    int | None, Query(ge=0, description="Wait until the market has settled at this epoch or later.")
]
Seconds = Annotated[float, Query(ge=0, le=LONGEST_WAIT_SECONDS, description="The longest wait.")]


@dataclass
class Problem:
    """`error` is "place: cause"."""

    error: str


@dataclass
class Newcomer:
    """A party that joins, or comes back."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    entry: dict[str, Any]
    role: Role = "user"


@dataclass
class NewToken:
    token: str


@dataclass
class Health:
    status: str


# The fields that cross the wire.
Market = dataclasses.make_dataclass(
    "Market",
    [(f.name, f.type) for f in dataclasses.fields(MarketState) if f.name != "folder" and f.name[0] != "_"],
    namespace={"__doc__": MarketState.__doc__},
)

_PROBLEM = TypeAdapter(Problem).json_schema()
REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"description": about, "content": {"application/json": {"schema": _PROBLEM}}}
    for status, about in {
        401: "The token is missing, wrong or revoked.",
        403: "The token does not reach this route.",
        404: "No such party is in the market.",
        413: "The body is too large.",
        422: "The request is refused, and has changed nothing.",
        429: "Too many requests; try again in a moment.",
        503: "The market is starting or stopping; try again in a moment.",
    }.items()
}


# Asynchronous, or each would be sent to another thread.
async def _anyone(request: Request) -> None:
    caller_of(request)


async def _own(request: Request, name: str) -> None:
    require_party(request, name)


async def _admin(request: Request) -> None:
    require_admin(request)


_BEARER = Depends(HTTPBearer(auto_error=False, description="A token from the market's access.json."))
ANY_TOKEN, OWN, ADMIN = ([_BEARER, Depends(guard)] for guard in (_anyone, _own, _admin))
