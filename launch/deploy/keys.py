"""Key files. NAME.pub is one line of JSON to hand out or concatenate; NAME.key adds the secret."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import zmq
from msgspec.structs import replace

from ...economy.errors import InputError, quoted
from ...economy.scenario import check_names
from ...protocol.address import HOST, as_ip
from ...protocol.messages import BROKER, COLLECTOR, called
from ..storage.files import write_file
from ..storage.folder import slug

# "agent" is a user or a node.
KeyRole = Literal["broker", "collector", "agent", "user", "node"]
_Z85 = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
_SERVERS = {"broker": BROKER, "collector": COLLECTOR}
_LARGEST_FILE = 2**24  # bytes


class Key(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    version: Literal[1]
    role: KeyRole
    # An agent's name in the scenario.
    name: str = ""
    # The host that the part may advertise, beside the address that it calls from.
    host: Annotated[str, msgspec.Meta(pattern=rf"\A({HOST})?\Z")] = ""
    public: Annotated[str, msgspec.Meta(pattern=rf"\A{_Z85}\Z")]
    secret: Annotated[str, msgspec.Meta(pattern=rf"\A({_Z85})?\Z")] = ""

    @property
    def sender(self) -> str:
        """Its owner's name on the wire."""
        return _SERVERS.get(self.role, self.name)

    def line(self, *, with_secret: bool = False) -> bytes:
        return msgspec.json.encode(self if with_secret else replace(self, secret="")) + b"\n"


def new_key(role: KeyRole, name: str = "", host: str = "") -> Key:
    public, secret = zmq.curve_keypair()
    return Key(version=1, role=role, name=name, host=host, public=public.decode(), secret=secret.decode())


def file_stem(key: Key) -> str:
    if key.role in _SERVERS:
        return key.role
    simple = re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", key.name) and key.name.lower() not in _SERVERS
    return key.name if simple else slug(key.name)


def save_key(folder: Path, role: KeyRole, name: str, host: str) -> Path:
    """Write a pair of files and return the secret one. A key that is already there is kept."""
    host = as_ip(host.removeprefix("[").removesuffix("]")) or host
    if host and not as_ip(host) and (":" in host or not re.fullmatch(HOST, host)):
        raise InputError(f"{quoted(host)} is not a host name or an IP address", "`host`")
    key = new_key(role, name, host)
    path = folder / f"{file_stem(key)}.key"
    if path.exists():
        old = read_secret(path)
        if old.sender != key.sender:
            raise InputError(f"it is already the key of {called(old.sender)}", str(path))
        key = replace(old, host=host or old.host, role=old.role if role == "agent" else role)
    elif path.with_suffix(".pub").exists():
        raise InputError(
            "a public key is already there; choose another folder", str(path.with_suffix(".pub"))
        )
    folder.mkdir(parents=True, exist_ok=True)
    write_file(path, key.line(with_secret=True), private=True, durable=True)
    write_file(path.with_suffix(".pub"), key.line(), durable=True)
    return path


def read_secret(path: Path, *roles: KeyRole) -> Key:
    """A part's own key, which must be for one of the roles if any are given."""
    keys = _read(path)
    if len(keys) != 1 or not keys[0].secret:
        raise InputError("this holds no secret key; give the .key file that `haggler keys` made", str(path))
    key = keys[0]
    if roles and key.role not in roles:
        raise InputError(f"this is the key of {called(key.sender)}, not of this {roles[0]}", str(path))
    if zmq.curve_public(key.secret.encode()).decode() != key.public:
        raise InputError("the key is damaged: its two halves do not match", str(path))
    return key


def read_public(paths: Iterable[Path]) -> dict[str, Key]:
    """The keys in some files, and in the .pub files of some folders, by their owners' names on the wire."""
    found: dict[str, Key] = {}
    owners: dict[str, str] = {}
    for path in paths:
        for file in sorted(path.glob("*.pub")) if path.is_dir() else [path]:
            for key in _read(file):
                if key.secret:
                    raise InputError("this is a secret key; hand out only the .pub file", str(file))
                if found.setdefault(key.sender, key) != key:
                    raise InputError(f"there is already another key for {called(key.sender)}", str(file))
                if (owner := owners.setdefault(key.public, key.sender)) != key.sender:
                    raise InputError(f"this key is already that of {called(owner)}", str(file))
    return found


def server_key(keys: Mapping[str, Key], role: Literal["broker", "collector"], place: str) -> Key:
    if _SERVERS[role] not in keys:
        raise InputError(f"the {role}'s public key ({role}.pub) is missing", place)
    return keys[_SERVERS[role]]


def _read(path: Path) -> list[Key]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE).removeprefix(b"\xef\xbb\xbf")
        keys = msgspec.json.Decoder(Key).decode_lines(content)
        for key in keys:
            for half in filter(None, (key.public, key.secret)):
                # Not every forty characters of the alphabet stand for 32 bytes.
                zmq.curve_public(half.encode())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    except (msgspec.DecodeError, ValueError, zmq.ZMQError) as error:
        raise InputError(f"this is not a key file, or it needs a newer Haggler: {error}", str(path)) from None
    for key in keys:
        if key.role not in _SERVERS:
            check_names([(f"{path}, name", key.name)])
    return keys
