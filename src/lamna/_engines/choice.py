"""Choosing an engine."""

from typing import get_args

from lamna._core.errors import LamnaError, suggestion
from lamna._engines.cmdstan import CmdStan
from lamna._engines.embedded import Embedded
from lamna._engines.interface import Engine, EngineName


def settled_name(name: str, program: str) -> EngineName:
    """The engine that will run: for `auto`, CmdStan only if it can compile the program."""
    if name not in get_args(EngineName):
        raise LamnaError(f"unknown engine '{name}'. {suggestion(name, get_args(EngineName))}")
    if name == "embedded":
        return "embedded"
    try:
        CmdStan().prepare(program)
    except LamnaError:
        if name == "cmdstan":
            raise
        return "embedded"
    return "cmdstan"


def engine_for(name: str, program: str) -> Engine:
    return CmdStan() if settled_name(name, program) == "cmdstan" else Embedded()
