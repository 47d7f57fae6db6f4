"""The command lines as data. `commands.json` is what this printed for the first release."""

import json
import runpy
import sys
import warnings
from enum import EnumType
from functools import cache
from typing import Literal, get_args, get_origin, get_type_hints
from unittest import mock

import typer


@cache
def command_line(module):
    """Each command of `python -m module`, with its positional arguments in order and its options."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as call, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*found in sys.modules")
        runpy.run_module(module, run_name="__main__")
    return dict(_commands(module, typer.main.get_command(call.call_args.args[0])))


def _commands(name, command):
    if hasattr(command, "commands"):
        for verb, subcommand in command.commands.items():
            yield from _commands(f"{name} {verb}", subcommand)
        return
    parameters, types = {}, get_type_hints(command.callback)
    for parameter in command.params:
        facts = {
            "required": parameter.required,
            "switch": getattr(parameter, "is_flag", False),
            "many": parameter.multiple or parameter.nargs == -1,
            "choices": _choices(types.get(parameter.name)),
        }
        flags = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            flags = [f"argument {1 + sum(key.startswith('argument') for key in parameters)}"]
        for flag in flags:
            parameters[flag] = {fact: value for fact, value in facts.items() if value}
    yield name, parameters


def _choices(kind):
    if isinstance(kind, EnumType):
        return [member.value for member in kind]
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    return [choice for part in get_args(kind) for choice in _choices(part)]


if __name__ == "__main__":
    commands = (item for module in sys.argv[1:] for item in command_line(module).items())
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(flags)}" for name, flags in commands) + "\n}")
