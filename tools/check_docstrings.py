"""A lint rule: every public name has a docstring that describes each parameter and the result.

Ruff cannot tell which names are public, and checks only the parameters of docstrings that list
some. A method that overrides a documented one may go without a docstring of its own.
"""

import inspect
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import griffe

import omfl_agents
import omfl_gym
from omfl_agents.comparison import Comparison
from omfl_agents.scoring.scores import Score
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.envs.single import SingleEnv
from omfl_gym.files.logs import Log
from omfl_gym.optimum import Minimax, Optimum

RESULTS = (
    Comparison,
    Log,
    Minimax,
    omfl_gym.Move,
    Optimum,
    Score,
)  # users get these, and never make them


def exported(module: ModuleType) -> Iterator[Any]:
    for name in module.__all__:
        thing = getattr(module, name)
        yield from exported(thing) if inspect.ismodule(thing) else [thing]


def sections(docstring: str) -> dict[str, Any]:
    parsed = griffe.Docstring(inspect.cleandoc(docstring)).parse("google", warnings=False)
    return {section.kind.value: section.value for section in parsed}


def parameter_faults(name: str, docstring: str, function: Any) -> Iterator[str]:
    taken = set(inspect.signature(function).parameters) - {"self", "cls"}
    entries = sections(docstring).get("parameters", [])
    described = {entry.name.lstrip("*") for entry in entries if entry.description}
    yield from (f"{name}: {each} is not described" for each in sorted(taken - described))
    yield from (f"{name}: {each} is no parameter" for each in sorted(described - taken))


def function_faults(name: str, function: Any) -> Iterator[str]:
    if not function.__doc__:
        yield f"{name} has no docstring"
        return
    yield from parameter_faults(name, function.__doc__, function)
    has_result = inspect.signature(function).return_annotation is not None
    if has_result and "returns" not in sections(function.__doc__):
        yield f"{name}: the result is not described"


def class_faults(kind: Any) -> Iterator[str]:
    name = kind.__name__
    docstring = vars(kind).get("__doc__")
    if not docstring or docstring.startswith(f"{name}("):  # a dataclass makes one up
        yield f"{name} has no docstring"
    elif kind in RESULTS:
        described = {entry.name for entry in sections(docstring).get("attributes", [])}
        public = {each for each in vars(kind).get("__annotations__", {}) if each[0] != "_"}
        missing = sorted(public - described)
        yield from (f"{name}: {each} is not described" for each in missing)
    elif kind.__init__ is not object.__init__:
        yield from parameter_faults(name, docstring, kind.__init__)
    for member_name, member in inspect.getmembers(kind):
        function = member.fget if isinstance(member, property) else member
        is_ours = str(getattr(function, "__module__", "")).startswith("omfl_")
        if member_name.startswith("_") or not is_ours or not inspect.isroutine(function):
            continue
        overrides = any(hasattr(base, member_name) for base in kind.__mro__[1:])
        if isinstance(member, property):
            if not member.__doc__:
                yield f"{name}.{member_name} has no docstring"
        elif function.__doc__ or not overrides:
            yield from function_faults(f"{name}.{member_name}", function)


def faults(thing: Any) -> list[str]:
    if inspect.isclass(thing):
        return list(class_faults(thing))
    return list(function_faults(thing.__name__, thing))


if __name__ == "__main__":
    public = [*exported(omfl_gym), *exported(omfl_agents), omfl_gym.Duel, SingleEnv, BatchEnv]
    found = [fault for thing in dict.fromkeys([*public, *RESULTS]) for fault in faults(thing)]
    sys.exit("\n".join(found) or 0)
