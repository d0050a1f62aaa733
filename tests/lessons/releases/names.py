"""Find the package's names in a lesson's code without running it, and look each one up.

Every code cell is read, so solutions and the functions behind sliders count too. The class of a
value comes from the package's annotations. It is followed through assignments, containers, loops
and the lesson's own functions, and a value whose class cannot be told is passed over.
"""

from __future__ import annotations

import ast
import functools
import importlib
import inspect
import json
import pkgutil
import re
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import ipfr_support

PACKAGE = ipfr_support.__name__


class Name(NamedTuple):
    """A member of a module or of a class, or a keyword argument of that member."""

    owner: str  # a module's full name, or a class's bare name, since a class may move
    member: str
    keyword: str = ""

    def __str__(self) -> str:
        return f"{self.owner}.{self.member}" + (f"({self.keyword}=)" if self.keyword else "")

    @classmethod
    def parse(cls, text: str) -> Name:
        path, _, keyword = text.removesuffix("=)").partition("(")
        owner, _, member = path.rpartition(".")
        return cls(owner, member, keyword)


@functools.cache
def classes_called(name: str) -> list[type]:
    paths = (found.name for found in pkgutil.walk_packages(ipfr_support.__path__, f"{PACKAGE}."))
    modules = [importlib.import_module(path) for path in paths if not path.endswith("__main__")]
    found = [(module.__name__, vars(module).get(name)) for module in modules]
    return [value for home, value in found if isinstance(value, type) and value.__module__ == home]


def look_up(owner: ModuleType | type, member: str) -> Any:
    """The member, or the annotation of a dataclass's field. Raises if there is neither."""
    if isinstance(owner, ModuleType):
        with suppress(AttributeError):  # first, since a function may share its module's name
            return getattr(owner, member)
        return importlib.import_module(f"{owner.__name__}.{member}")
    for base in owner.__mro__:
        if member in (fields := inspect.get_annotations(base)):
            return fields[member]
    return getattr(owner, member)


def resolves(name: Name) -> bool:
    """Whether today's package has this name."""
    with suppress(ImportError):
        in_module = name.owner.startswith(PACKAGE)
        owners = [importlib.import_module(name.owner)] if in_module else classes_called(name.owner)
        for owner in owners:
            with suppress(AttributeError, TypeError):  # TypeError: it can no longer be called
                found = look_up(owner, name.member)
                if not name.keyword or name.keyword in inspect.signature(found).parameters:
                    return True
    return False


def names_in(notebook: str | bytes) -> set[Name]:
    """The package's names that the notebook with this JSON uses."""
    reader = _Reader()
    for cell in json.loads(notebook)["cells"]:
        if cell["cell_type"] == "code":
            reader.visit(ast.parse("".join(cell["source"])))
    return reader.names


@dataclass
class _Member:
    """A function, method or class of the package, which may be called next."""

    name: Name
    value: Any
    owner: Any


@dataclass
class _Many:
    """A list, tuple or dictionary whose values are all alike."""

    item: Any


@dataclass
class _Function:
    """A function of the lesson's own, with the variables that it can see."""

    node: ast.FunctionDef
    scope: dict[str, Any]


def _annotated(annotation: Any, owner: Any) -> Any:
    """What an annotation stands for. Its text is read, as many name a class imported for mypy."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\w+\.| \| None", "", text)
    if inner := re.fullmatch(r"(?:list|tuple|Sequence|dict|Mapping)\[(?:str, )?(\w+).*", text):
        return _Many(_annotated(inner[1], owner))
    found = [owner] if text == "Self" else classes_called(text.partition("[")[0])
    return found[0] if len(found) == 1 else None


class _Reader(ast.NodeVisitor):
    """Visiting an expression gives what is known of its value.

    That is a module, a class (which stands for an instance), one of the three kinds above, a tuple
    of values, or None.
    """

    def __init__(self) -> None:
        self.names: set[Name] = set()
        self.scope: dict[str, Any] = {}
        self.returned: Any = None
        self.entered: list[ast.AST] = []

    def member(self, owner: Any, member: str) -> Any:
        owner = owner.value if isinstance(owner, _Member) else owner
        if not isinstance(owner, ModuleType | type):
            return None
        self.names.add(name := Name(owner.__name__, member))
        if not resolves(name):
            return None
        value = look_up(owner, member)
        if isinstance(value, property | functools.cached_property):
            getter = value.fget if isinstance(value, property) else value.func
            return _annotated(inspect.signature(getter).return_annotation, owner)
        if isinstance(owner, type) and not inspect.isroutine(value):
            return _annotated(value, owner)
        return value if isinstance(value, ModuleType) else _Member(name, value, owner)

    def module(self, path: str) -> ModuleType | None:
        with suppress(ImportError):
            return importlib.import_module(path) if path.partition(".")[0] == PACKAGE else None
        return ModuleType(path)  # a missing module's members are still names that the lesson uses

    def bind(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self.scope[target.id] = value
        elif isinstance(target, ast.Tuple):
            for place, part in enumerate(target.elts):
                known = isinstance(value, tuple) and len(value) == len(target.elts)
                self.bind(part, value[place] if known else _item(value))
        else:
            self.visit(target)

    def enter(self, function: _Function, arguments: list[Any]) -> Any:
        """Read a function's body with these values for its first arguments."""
        node, outer = function.node, (self.scope, self.returned)
        if node in self.entered:
            return None
        self.entered.append(node)
        names = [found.arg for found in ast.walk(node.args) if isinstance(found, ast.arg)]
        defaults = map(self.visit, reversed(node.args.defaults))
        known = dict(zip(reversed([a.arg for a in node.args.args]), defaults, strict=False))
        known |= dict(zip(names, arguments, strict=False))
        self.scope, self.returned = function.scope | dict.fromkeys(names) | known, None
        self.generic_visit(node)
        value, (self.scope, self.returned) = self.returned, outer
        self.entered.pop()
        return value

    def visit_Import(self, node: ast.Import) -> None:
        for alias in node.names:
            path = alias.name if alias.asname else alias.name.partition(".")[0]
            self.scope[alias.asname or path] = self.module(path)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        module = self.module(node.module or "")
        for alias in node.names:
            self.scope[alias.asname or alias.name] = self.member(module, alias.name)

    def visit_Name(self, node: ast.Name) -> Any:
        return self.scope.get(node.id)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        return self.member(self.visit(node.value), node.attr)

    def visit_Call(self, node: ast.Call) -> Any:
        called, arguments = self.visit(node.func), [self.visit(value) for value in node.args]
        for keyword in node.keywords:
            self.visit(keyword.value)
        match node.func, called:
            case _, _Function():
                return self.enter(called, arguments)
            case _, _Member():
                signature = inspect.signature(called.value)
                takes_any = any(p.kind == p.VAR_KEYWORD for p in signature.parameters.values())
                for keyword in (given.arg for given in node.keywords if given.arg):
                    if keyword in signature.parameters or not takes_any:
                        self.names.add(called.name._replace(keyword=keyword))
                if isinstance(called.value, type):
                    return called.value
                return _annotated(signature.return_annotation, called.owner)
            case ast.Attribute(container, "values"), _:
                return _Many(_item(self.visit(container)))
            case ast.Attribute(container, "items"), _:
                return _Many((None, _item(self.visit(container))))
            case ast.Name("zip"), _:
                return _Many(tuple(map(_item, arguments)))
        return None

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        container = self.visit(node.value)
        self.visit(node.slice)
        return container if isinstance(node.slice, ast.Slice) else _item(container)

    def visit_Starred(self, node: ast.Starred) -> Any:
        return _item(self.visit(node.value))

    def visit_Tuple(self, node: ast.Tuple) -> Any:
        return tuple(map(self.visit, node.elts))

    def visit_List(self, node: ast.List) -> Any:
        return _Many(_item(tuple(map(self.visit, node.elts))))

    def visit_Dict(self, node: ast.Dict) -> Any:
        for key in filter(None, node.keys):
            self.visit(key)
        return _Many(_item(tuple(map(self.visit, node.values))))

    def visit_ListComp(self, node: Any) -> Any:
        outer, self.scope = self.scope, dict(self.scope)
        for loop in node.generators:
            self.visit(loop)
        parts = [node.key, node.value] if isinstance(node, ast.DictComp) else [node.elt]
        *_, item = map(self.visit, parts)
        self.scope = outer
        return _Many(item)

    visit_DictComp = visit_SetComp = visit_GeneratorExp = visit_ListComp

    def visit_For(self, node: ast.For | ast.comprehension) -> None:
        self.bind(node.target, _item(self.visit(node.iter)))
        self.generic_visit(node)

    visit_comprehension = visit_For

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.bind(target, value)

    def visit_Return(self, node: ast.Return) -> None:
        self.returned = (node.value and self.visit(node.value)) or self.returned

    def visit_Lambda(self, node: Any) -> None:
        self.enter(_Function(node, self.scope), [])

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        self.scope[node.name] = function = _Function(node, self.scope)
        self.enter(function, [])


def _item(container: Any) -> Any:
    """The value of any one item, if all of the items are alike."""
    if isinstance(container, tuple) and container:
        return container[0] if all(item == container[0] for item in container) else None
    return container.item if isinstance(container, _Many) else None
