"""Prints, as JSON, the public interface of whichever Haggler this Python imports.

`offers` lists what a program may rely on, a short line each. `demands` lists, for each function, class and
command, what a program must supply. `flag defaults` leaves out those that a command works out when it runs.
"""

import ast
import dataclasses
import importlib
import inspect
import json
import textwrap
import typing
from collections import defaultdict

import msgspec
import typer

from haggler.launch.cli import app

MODULES = ("haggler", "haggler.extend", "haggler.strategies")
offers, demands, flag_defaults = set(), defaultdict(list), {}


def add_value(place, value):
    """A record is taken apart, since it may gain fields."""
    if isinstance(value, msgspec.Struct):
        for name, item in msgspec.structs.asdict(value).items():
            add_value(f"{place}.{name}", item)
    elif isinstance(value, tuple | list) and value:
        offers.add(f"{place} has {len(value)} items")
        for index, item in enumerate(value):
            add_value(f"{place}[{index}]", item)
    else:
        offers.add(f"{place} = {value.__name__ if callable(value) else repr(value)}")


def add_signature(place, function, factories=()):
    offers.add(f"{place} is {'async' if inspect.iscoroutinefunction(function) else 'callable'}")
    required = demands[place]
    for index, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, kind = parameter.name, parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            offers.add(f"{place}({kind.description})")
            if typing.get_origin(parameter.annotation) is typing.Unpack:
                keywords = typing.get_args(parameter.annotation)[0]
                offers.update(f"{place}({key})" for key in keywords.__annotations__)
                required += keywords.__required_keys__
            continue
        if kind != parameter.POSITIONAL_ONLY:
            offers.add(f"{place}({name})")
        if kind != parameter.KEYWORD_ONLY:
            offers.add(f"{place}({name}) is argument {index}")
        if parameter.default is parameter.empty:
            required.append(name)
        else:
            add_value(f"{place}({name})", factories[name]() if name in factories else parameter.default)


def factories_of(kind):
    fields = ()
    if issubclass(kind, msgspec.Struct):
        fields = msgspec.structs.fields(kind)
    elif dataclasses.is_dataclass(kind):
        fields = dataclasses.fields(kind)
    return {field.name: field.default_factory for field in fields if callable(field.default_factory)}


def instance_attributes(kind):
    """Those that it declares, and those that its methods set."""
    names = set(inspect.get_annotations(kind))
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind)))):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                names.add(node.attr)
    return names


def add_class(place, kind, public):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("haggler")]
    add_signature(place, kind.__init__ if issubclass(kind, Exception) else kind, factories_of(kind))
    demands[place] += getattr(kind, "__abstractmethods__", ())
    for base in kind.__mro__[1:]:
        if base in public or base.__module__ == "builtins":
            offers.add(f"{place} is a {public.get(base, base.__name__)}")
    for name in {name for base in ours for name in (*vars(base), *instance_attributes(base))}:
        if not name.startswith("_"):
            offers.add(f"{place}.{name}")
            member = getattr(kind, name, ...)
            if inspect.isroutine(member):
                add_signature(f"{place}.{name}", member)
            elif isinstance(member, str | int | float | tuple):
                add_value(f"{place}.{name}", member)


def add_command(place, command):
    offers.add(place)
    required, arguments = demands[place], 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            arguments += 1
            spellings = [f"argument {arguments}"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter.required:
            required.append(spellings[0])
        for spelling in spellings:
            offers.add(f"{place} {spelling} takes {'no' if getattr(parameter, 'is_flag', 0) else 'a'} value")
            if parameter.multiple or parameter.nargs == -1:
                offers.add(f"{place} {spelling} may be repeated")
            if parameter.default is not None:
                flag_defaults[f"{place} {spelling}"] = str(parameter.default)
    offers.update(f"{place} {flag}" for flag in command.context_settings.get("help_option_names", ()))
    for name, subcommand in getattr(command, "commands", {}).items():
        add_command(f"{place} {name}", subcommand)


def main():
    modules = map(importlib.import_module, MODULES)
    items = {
        f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__
    }
    classes = {item: place for place, item in items.items() if isinstance(item, type)}
    for place, item in items.items():
        offers.add(place)
        if isinstance(item, type):
            add_class(place, item, classes)
        elif inspect.isfunction(item):
            add_signature(place, item)
    add_command("haggler", typer.main.get_command(app))
    print(json.dumps({"offers": sorted(offers), "demands": demands, "flag defaults": flag_defaults}))


if __name__ == "__main__":
    main()
