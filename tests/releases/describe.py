"""Prints the interface of the package that this Python imports, as JSON. As a script it runs on releases only."""

import dataclasses
import enum
import inspect
import json
import typing

import typer

import hmdmocap


def describe_api():
    return {name: describe(getattr(hmdmocap, name)) for name in hmdmocap.__all__}


def describe(thing):
    """Flat entries, by the dotted path below `thing`. Signatures are lists, and all else is text."""
    if inspect.isclass(thing):
        return _describe_class(thing)
    if callable(thing):
        return {"()": _parameters(thing)}
    # A path differs with the installation.
    return {"value": repr(thing) if isinstance(thing, tuple | str | int | float) else type(thing).__name__}


def _describe_class(cls):
    entries = {f"base {base.__name__}": "" for base in cls.__mro__[1:] if _is_public(base)}
    if issubclass(cls, enum.Enum):
        return entries | {f".{member.name}": repr(member.value) for member in cls}
    if issubclass(cls, BaseException):
        return entries
    names = [name for name in dir(cls) if not name.startswith("_") or name in ("__enter__", "__exit__")]
    for name in names:
        member = getattr(cls, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            entries[f".{name}()"] = _parameters(member)
        else:
            entries[f".{name}"] = "attribute"
    if getattr(cls, "_is_protocol", False):
        # Users implement these, so one more method or argument is a break too.
        return entries | {"protocol": repr({name: entries.get(f".{name}()") for name in names})}
    entries["()"] = _parameters(cls)
    if issubclass(cls, tuple):
        entries["unpacks as"] = repr(cls._fields)
    if dataclasses.is_dataclass(cls):
        for field in dataclasses.fields(cls):
            entries[f".{field.name}"] = "attribute"
            if field.default_factory is not dataclasses.MISSING:
                entries[f"default of {field.name}"] = repr(field.default_factory())
    return entries


def _is_public(cls):
    return cls.__module__ == "builtins" or cls.__name__ in hmdmocap.__all__


def _parameters(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def _describe_commands(command, words=()):
    if hasattr(command, "commands"):
        for name, subcommand in command.commands.items():
            yield from _describe_commands(subcommand, (*words, name))
    else:
        declared = inspect.signature(command.callback).parameters
        parameters = [_describe_parameter(each, declared[each.name].annotation) for each in command.params]
        yield {"words": words, "parameters": parameters}


def _describe_parameter(parameter, annotation):
    is_option = parameter.param_type_name == "option"
    kind, declaration = typing.get_args(annotation)
    limits = [str(limit) for limit in (declaration.min, declaration.max) if limit is not None]
    return {
        "flags": [*parameter.opts, *parameter.secondary_opts] if is_option else [],
        "values": limits or _values_of(kind),
        "required": parameter.required,
        "repeatable": parameter.multiple or parameter.nargs == -1,
    }


def _values_of(kind):
    """Every choice, or one value of the type, or none for a switch."""
    if typing.get_origin(kind) is typing.Literal:
        return list(typing.get_args(kind))
    if typing.get_args(kind):  # optional, or a list
        return _values_of(typing.get_args(kind)[0])
    return {bool: [], float: ["1.5"], int: ["1"]}.get(kind, ["text"])


def _describe_outputs():
    """Each scheme's options, with their defaults."""
    from hmdmocap.outputs import urls

    return {
        scheme: {
            "is_file": scheme in urls._FILES,
            "options": {
                name: each.default
                for name, each in inspect.signature(output).parameters.items()
                if name not in ("host", "port", "path")
            },
        }
        for scheme, output in (urls._APPS | urls._FILES).items()
    }


def _describe_release():
    from hmdmocap import _native, cli

    if not isinstance(app := getattr(cli, "app", None), typer.Typer):
        from hmdmocap.cli.app import app
    return {
        "files": [hmdmocap.__file__, _native.__file__],
        "api": describe_api(),
        "commands": list(_describe_commands(typer.main.get_command(app))),
        "outputs": _describe_outputs(),
    }


if __name__ == "__main__":
    print(json.dumps(_describe_release()))
