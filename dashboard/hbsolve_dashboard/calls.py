"""A call of the library, held as data: the page runs it, and the exported script spells it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from inspect import signature
from operator import attrgetter
from pprint import pformat
from textwrap import indent
from typing import Any, NamedTuple

import numpy as np

import hbsolve as hb


class Linspace(NamedTuple):
    """The arguments of `numpy.linspace`."""

    start: float
    stop: float
    num: int


@dataclass(frozen=True)
class Call:
    """`hb.<function>(stack, *arguments, **options)`. Equal calls give equal results."""

    function: str
    stack: hb.Stack
    arguments: tuple[Any, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)

    def run(self, **callbacks: Callable[..., None]) -> Any:
        """Those `callbacks` that the function has no argument for are left out."""
        function = attrgetter(self.function)(hb)
        taken = signature(function).parameters
        callbacks = {name: each for name, each in callbacks.items() if name in taken}
        options = _value(dict(self.options))
        return function(self.stack, *map(_value, self.arguments), **options, **callbacks)

    def with_arguments(self, *arguments: Any) -> "Call":
        return replace(self, arguments=arguments)

    def script(self, ending: str) -> str:
        """A program that makes this call, names its answer `result`, and goes on with `ending`.

        Whatever a user typed enters it through `repr`, as a literal.
        """
        stack = pformat(self.stack.to_dict(), width=96, sort_dicts=False, compact=True)
        passed = ["stack", *map(_source, self.arguments)]
        passed += [f"{name}={_source(value)}" for name, value in self.options.items()]
        body = (
            f"stack = hb.Stack.from_dict(\n{indent(stack, '    ')}\n)\n"
            f"result = hb.{self.function}(\n{''.join(f'    {item},{chr(10)}' for item in passed)})"
            f"\n\n{ending.strip()}\n"
        )
        libraries = {"hv.": "import holoviews as hv\n", "np.": "import numpy as np\n"}
        imports = "".join(line for prefix, line in libraries.items() if prefix in body)
        return (
            f'"""Reproduces a view of the dashboard of hbsolve {hb.__version__}."""\n\n'
            f"{imports}\nimport hbsolve as hb\n\n{body}"
        )


def _value(argument: Any) -> Any:
    if isinstance(argument, Linspace):
        return np.linspace(*argument)
    if isinstance(argument, dict):
        return {key: _value(item) for key, item in argument.items()}
    return argument


def _source(argument: Any) -> str:
    if isinstance(argument, Linspace):
        return f"np.linspace({', '.join(map(_source, argument))})"
    if isinstance(argument, dict):
        return f"{{{', '.join(f'{key!r}: {_source(item)}' for key, item in argument.items())}}}"
    return repr(argument.item() if isinstance(argument, np.generic) else argument)
