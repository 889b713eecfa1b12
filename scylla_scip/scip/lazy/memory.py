"""Makes a handler forget the calls that we made.

SCIP never gets the rows of those calls. A handler that remembered them, so as to add no row twice, would later let a
violation pass in the user's own solve.
"""

import types
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyscipopt.scip import Expr, Model

_MOST_OBJECTS = 20_000  # The nearest ones are watched. What lies farther off is the data of the problem.
_SEQUENCES = (list, deque)
_PLAIN = (int, float, str, bytes, frozenset, Expr, type, types.ModuleType, type(None))


class Memory:
    """The state that a handler can reach: its attributes, its methods' closures and globals, and what those hold."""

    def __init__(self, handler: Any, model: Any) -> None:
        self.bypasses_stand_in = False  # It holds a bound method of the model, which cannot be diverted.
        self._model = model
        self._containers: list[Any] = []
        self._namespaces: list[dict[str, Any]] = []
        self._cells: list[Any] = []
        self._explore(handler)
        self._sets = [each for each in self._containers if isinstance(each, set)]
        self._copies = [each.copy() for each in self._sets]

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Afterwards attributes have their old values again, and containers lose what they have gained."""
        lengths = list(map(len, self._containers))
        if list(map(len, self._sets)) != list(map(len, self._copies)):
            self._copies = [each.copy() for each in self._sets]
        attributes, contents = [each.copy() for each in self._namespaces], [each.cell_contents for each in self._cells]
        try:
            yield
        finally:
            if list(map(len, self._containers)) != lengths:
                self._shrink(lengths)
            for namespace, before in zip(self._namespaces, attributes, strict=True):
                for name in namespace.keys() - before.keys():
                    del namespace[name]
                namespace.update(before)
            for cell, content in zip(self._cells, contents, strict=True):
                cell.cell_contents = content

    def _shrink(self, lengths: list[int]) -> None:
        for members, before in zip(self._sets, self._copies, strict=True):
            if len(members) > len(before):
                members &= before
        for container, length in zip(self._containers, lengths, strict=True):
            while len(container) > length and not isinstance(container, set):
                (container.popitem if isinstance(container, dict) else container.pop)()

    def _explore(self, handler: Any) -> None:
        methods = [each for kind in type(handler).__mro__ for each in vars(kind).values()]
        methods = [each for each in methods if isinstance(each, (types.FunctionType, dict, set, *_SEQUENCES))]
        queue = deque([handler, *methods, self._model.data])
        seen: set[int] = set()
        home = {type(handler).__module__, *(each.__module__ for each in methods if callable(each))}
        while queue and len(seen) < _MOST_OBJECTS:
            if not isinstance(each := queue.popleft(), _PLAIN) and id(each) not in seen:
                seen.add(id(each))
                queue.extend(self._watch(each, home))

    def _watch(self, each: Any, home: set[str]) -> list[Any]:
        """Returns what it holds. `home` names the handler's modules: a library's state is not ours to set back."""
        if isinstance(each, (dict, set, *_SEQUENCES)):
            self._containers.append(each)
        if isinstance(each, (dict, tuple, *_SEQUENCES)):
            return list(each.values() if isinstance(each, dict) else each)
        if isinstance(each, types.MethodType):
            self.bypasses_stand_in |= each.__self__ is self._model and not each.__name__.startswith(("is", "feas"))
            return [each.__self__, each.__func__]
        if isinstance(each, types.FunctionType):
            return self._watch_function(each) if each.__module__ in home else []
        is_users = type(each).__module__ in home or isinstance(each, types.SimpleNamespace)
        if is_users and hasattr(each, "__dict__") and not isinstance(each, Model):
            self._namespaces.append(vars(each))
            return list(vars(each).values())
        return []

    def _watch_function(self, function: Any) -> list[Any]:
        cells = [cell for cell in function.__closure__ or () if cell != types.CellType()]
        self._cells += cells
        in_globals = [function.__globals__.get(name) for name in _global_names(function.__code__)]
        return [*(cell.cell_contents for cell in cells), *in_globals, *(function.__defaults__ or ())]


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _global_names(inner)
