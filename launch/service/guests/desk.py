"""The host's desk: it admits guests, takes their entries, and passes their other requests on to the API."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, TypeVar

import httpx
import msgspec
from msgspec.structs import replace
from starlette.types import ASGIApp

from ....agents.deal import Ledger
from ....economy.errors import InputError, RunError, quoted
from ....economy.scenario import GROUPS, Role, check_names
from ....economy.slices import Slice
from ....protocol import limits
from ....protocol.messages import Message
from ....protocol.relay import DESK, key_name
from ....protocol.relay.errands import Call, Errands, Reply
from ....protocol.relay.sealing import calling_key
from ...catalogue import mechanisms
from ...output.log import log
from ...run import resume
from ...storage import journal
from ...storage.files import plain_data
from ..figures import Edits, Figures, UnknownParty
from ..live import LiveRunner
from ..service import Service
from .book import Admitted
from .privacy import outline
from .requests import ENROL, ENTER, HAS_LEFT, NOT_YET, Enrolment, Entered, Entering, Welcome

T = TypeVar("T")
# The replies that are kept for callers who ask again.
_KEPT_REPLIES, _KEPT_REPLY_BYTES = 4096, 4096
_OPEN_CALLS = 64
_PASSED_ON = ("/api/parties/", "/api/leases/")


class Desk:
    """It works in the event `loop` of the API's server, and opens once the guest book is in use."""

    def __init__(self, service: Service, runner: LiveRunner, loop: asyncio.AbstractEventLoop) -> None:
        assert runner.book is not None
        self._service, self._runner, self._book, self._loop = service, runner, runner.book, loop
        self._errands: Errands | None = None
        self._replies: dict[tuple[str, int], Reply | None] = {}
        # The paths of the calls that each caller has under way.
        self._open_calls: dict[str, list[str]] = {}
        # Entries are stored one by one in any case. This leaves the API's other requests their threads.
        self._one_at_a_time = asyncio.Lock()

    def start(self, api: ASGIApp) -> None:
        self._api = httpx.ASGITransport(api)
        self._open()

    def close(self) -> None:
        if self._errands is not None:
            self._errands.close()

    async def invite(self, name: str, role: Role | None, seconds: float) -> dict[str, Any]:
        check_names([("name", name)])
        figures, expires = self._service.registry.figures, time.time() + seconds
        if name in figures.owners or (name in figures.slices and figures.slices[name].owner):
            raise InputError(
                "an owner's agent speaks for several parties, and cannot be a guest", quoted(name)
            )
        if (known := figures.roles.get(name)) and role not in (None, known):
            raise InputError(f"this name belongs to a {known}", quoted(name))
        role = known or role or "user"
        if not any(GROUPS[key] == role and hasattr(figures.scenario, key) for key in GROUPS):
            raise InputError(f"a {figures.scenario.mechanism} market has no {role}s", "role")
        code = await asyncio.to_thread(self._book.invite, name, role, expires)
        self._open()
        return {"code": code, "address": self._book.address.removeprefix("tcp://"), "expires": expires}

    def revoke(self, name: str) -> int:
        """The party leaves first: if the market stops in between, the key admits to nothing."""
        figures = self._service.registry.figures
        present = name in figures.guests and name in figures.parties
        epoch = self._service.change(Edits(leaving=[name])).epoch if present else figures.epoch
        if not self._book.revoke(name) and not present:
            raise UnknownParty("nobody is invited or admitted under this name", quoted(name))
        if present:
            self._runner.drop(name, "its key was revoked")
        return epoch

    def _open(self) -> None:
        if self._errands is None and self._book.in_use:
            self._errands = Errands(DESK, self._book.pass_for(DESK), Call, self._on_call)
            self._runner.wake()

    def _on_call(self, sender: str, call: Message) -> None:
        assert isinstance(call, Call)
        if not self._service.stop.is_set() and sender.startswith(key_name(b"")):
            asyncio.run_coroutine_threadsafe(self._answer(sender, call), self._loop)

    async def _answer(self, sender: str, call: Call) -> None:
        """A call that comes again is not carried out again. One too many is dropped, and will come again."""
        replies, asked = self._replies, (sender, call.id)
        reply = replies.get(asked)
        if asked not in replies:
            own = self._open_calls.get(sender, [])
            crowded = call.path in own if call.path in (ENROL, ENTER) else len(own) >= _OPEN_CALLS
            if crowded or len(self._open_calls) >= limits.CONNECTIONS:
                return
            if len(replies) >= _KEPT_REPLIES:
                del replies[next(iter(replies))]
            replies[asked], self._open_calls[sender] = None, own
            own.append(call.path)
            status, body = await self._carry_out(bytes.fromhex(sender.removeprefix(key_name(b""))), call)
            reply = replies[asked] = Reply(call.id, status, body)
            own.remove(call.path)
            if not own:
                del self._open_calls[sender]
            if len(body) > _KEPT_REPLY_BYTES:
                # Only requests that can be repeated have such replies.
                del replies[asked]
        if self._errands is not None and reply is not None:
            self._errands.send(sender, reply)

    async def _carry_out(self, key: bytes, call: Call) -> tuple[int, bytes]:
        try:
            if call.path == ENROL:
                return await self._in_turn(self._enrol, key, msgspec.json.decode(call.body, type=Enrolment))
            if (guest := self._book.guest_with(key)) is None:
                raise PermissionError("the market's admin has revoked or replaced this party's key")
            if call.path == ENTER:
                return await self._in_turn(self._enter, *guest, msgspec.json.decode(call.body, type=Entering))
            token = self._service.registry.tokens.parties.get(guest[0], "")
            headers = {"Authorization": f"Bearer {token if guest[1].entered else ''}"}
            request = httpx.Request(
                call.method, f"http://localhost{call.path}", headers=headers, content=call.body
            )
            if not request.url.path.startswith(_PASSED_ON):
                raise PermissionError("a guest has only its own party's routes")
            response = await self._api.handle_async_request(request)
            return response.status_code, await response.aread()
        except PermissionError as error:
            status, text = 403, f"invitation: {error}"
        except (ValueError, RecursionError, httpx.InvalidURL) as error:
            status, text = 422, str(error)
        except (RunError, OSError) as error:
            status, text = NOT_YET, f"market: {error}"
        except Exception as error:
            log.exception("a guest's request has failed")
            status, text = 500, f"market: it failed on this request, with {error!r}"
        return status, msgspec.json.encode({"error": text})

    async def _in_turn(self, work: Callable[..., object], *arguments: object) -> tuple[int, bytes]:
        async with self._one_at_a_time:
            return 200, msgspec.json.encode(await asyncio.to_thread(self._service.within, work, *arguments))

    def _enrol(self, key: bytes, enrolment: Enrolment) -> Welcome:
        name, signer = enrolment.name, enrolment.signer
        try:
            proved = calling_key(signer) == key
        except RuntimeError:
            proved = False
        if not proved:
            raise PermissionError("the key to admit is not the caller's")
        role = self._book.admit(name, enrolment.secret, signer).role
        return Welcome(
            role, self._book.certificate(name, signer), outline(self._service.registry.figures.scenario)
        )

    def _enter(self, name: str, admitted: Admitted, entering: Entering) -> Entered:
        service, figures = self._service, self._service.registry.figures
        edits, remarks, guests = None, [], {name: entering.revision}
        if "owner" in entering.entry:
            raise InputError("a guest's agent speaks for its own party alone", "owner")
        if name not in figures.parties:
            if admitted.entered:
                raise PermissionError(HAS_LEFT)
            edits = Edits(joining={name: (admitted.role, entering.entry)}, guests=guests)
        elif figures.roles[name] != admitted.role or name in figures.owners:
            raise PermissionError("another kind of party has taken this name meanwhile")
        elif figures.guests.get(name) != entering.revision:
            edits = Edits(
                {name: dict.fromkeys(plain_data(figures.parties[name]).keys() - {"name"}) | entering.entry},
                guests=guests,
            )
        if edits is not None:
            remarks = service.change(edits).remarks
        ledger = self._ledger(name, remarks) if entering.blank and not admitted.entered else None
        if not entering.blank:
            self._book.note_entry(name)
        figures = service.registry.figures
        return Entered(figures.epoch, msgspec.msgpack.encode(figures.slices[name]), ledger, remarks)

    def _ledger(self, name: str, remarks: list[str]) -> bytes | None:
        """What a newly invited guest without a journal starts from, if the broker has known its name."""
        service, runner = self._service, self._runner
        if not runner.has_released(name):
            raise RunError("the host's agent for this name has yet to stop")
        register = resume.register_of(service.folder)
        if (member := register.members.get(name)) is None:
            return None
        for record in journal.read(service.folder.journal(name), Ledger[Any])[-1:]:
            promised = record.promise.deal if record.promise else 0
            if record.life >= member.hello.life and not register.disagrees(name, record.version, promised):
                return msgspec.msgpack.encode(record)
        # Its holdings are in a journal that is lost. First the others must let go of it.
        if name not in register.departed:
            runner.drop(name, "another key was admitted under its name")
            raise RunError("the earlier agent of this name has yet to be dropped")
        service.change(Edits(forfeits=1))
        remarks.append(f"{quoted(name)} starts with nothing: what it held was in its earlier state folder.")
        nothing = mechanisms.honest_negotiator(_as_newcomer(service.registry.figures, name)).holdings
        return msgspec.msgpack.encode(Ledger(nothing, member.hello.life, member.version))


def _as_newcomer(figures: Figures, name: str) -> Slice:
    """A party's slice if it joined now, and so could bring nothing that the market has had."""
    scenario, economy = figures.scenario, figures.economy
    users = tuple(party for _, role, party in scenario.parties() if role == "user" and party.name != name)
    scenario = economy.amended(replace(scenario, users=users), scenario, lambda remark: None)
    return next(slice for slice in economy.slices(scenario) if slice.name == name)
