"""The base of every table in a case file, and the wording of its faults."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, get_args

import pluggy
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from mdt.errors import Fault, PluginError, refuse_misspelt_overrides, suggest

if TYPE_CHECKING:
    from mdt.model.case import Case

hookimpl = pluggy.HookimplMarker("mdt")

_BOUNDS = {
    "greater_than": ("gt", "above {}"),
    "greater_than_equal": ("ge", "of {} or more"),
    "less_than": ("lt", "below {}"),
    "less_than_equal": ("le", "of {} or less"),
}
_FORMS = {
    "float_type": "a number (without quotes)",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
}


def setting(default: Any = ..., description: str = "", *, unit: str = "", **limits: Any) -> Any:
    """Declare a setting. `...` makes it required; `limits` are pydantic's (`ge`, `lt`, …)."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


class Settings(BaseModel):
    """A frozen table of settings that refuses unknown keys, NaN and values of the wrong type."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _whole_numbers(cls, table: Any) -> Any:
        # TOML reads 1e3 as a float, and the user means a count.
        if not isinstance(table, dict):
            return table
        whole = {key for key, field in cls.model_fields.items() if _is_whole(field.annotation)}
        return {
            key: int(value)
            if key in whole and isinstance(value, float) and value.is_integer()
            else value
            for key, value in table.items()
        }


class Extension(Settings):
    """Settings that a plugin registers under `name`. The docstring's first line sums it up."""

    name: ClassVar[str]
    #: The methods that a subclass may mark with `@mdt.hookimpl`.
    _known_hooks: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A plugin's method keeps its name when a parent later gains a setting of that name.
        for name in {key for base in cls.__bases__ for key in getattr(base, "model_fields", ())}:
            own = inspect.getattr_static(cls, name, None)
            if isinstance(own, FunctionType | property | classmethod | staticmethod):
                cls.__annotations__ = {name: ClassVar, **inspect.get_annotations(cls)}

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # The last of these is Extension, and the one before it Design, AgentType or the like.
        bases = [base for base in cls.__mro__[1:] if issubclass(base, Extension)][-2:]
        for name, value in vars(cls).items():
            if _is_marked(value) and name not in cls._known_hooks and not name.startswith("mdt_"):
                remedy = suggest(name, cls._known_hooks)
                raise PluginError(f"{cls.__name__} marks the unknown hook '{name}'. {remedy}")
        for base in bases:
            refuse_misspelt_overrides(cls, base)
            taken = {name for name, value in vars(base).items() if callable(value)}
            for name in cls.model_fields.keys() & (taken | {"extends", "kind", "type", "name"}):
                raise PluginError(
                    f"The setting '{name}' of {cls.__name__} hides one of mdt's own names. "
                    "Give it another name."
                )

    def check(self, case: Case) -> Iterable[Fault]:
        """Faults that only show against the rest of the case. A fault's place is its key."""
        return ()


def _is_marked(value: Any) -> bool:
    return isinstance(value, FunctionType) and hasattr(value, "mdt_impl")


def author_of(item: object, name: str, marked: bool = False) -> type | None:
    """The nearest class that states this method, or if `marked`, that states it as a hook."""
    classes = (each for each in type(item).__mro__ if name in vars(each))
    return next((each for each in classes if not marked or _is_marked(vars(each)[name])), None)


def hook_of(item: object, name: str) -> Callable[..., Any] | None:
    """A method marked `@mdt.hookimpl`. An unmarked one of that name is the plugin's own."""
    author = author_of(item, name, marked=True)
    return None if author is None else vars(author)[name].__get__(item)


def unmarked_hooks(item: object, names: Iterable[str] = ()) -> list[str]:
    """Its methods that have a hook's name and no mark, and so are never called as hooks."""
    names = names or getattr(item, "_known_hooks", ())
    found = ((name, vars(author)[name]) for name in names if (author := author_of(item, name)))
    return [name for name, own in found if isinstance(own, FunctionType) and not _is_marked(own)]


def _is_whole(annotation: Any) -> bool:
    return annotation is int or set(get_args(annotation)) == {int, type(None)}


S = TypeVar("S", bound=Settings)


def validate(
    schema: type[S], table: Any, place: str, faults: list[Fault], also: Iterable[str] = ()
) -> S:
    """`table` as a `schema`, after adding all that is wrong with it to `faults`.

    A faulty table comes back with only its sound keys, so that other checks can go on. `also`
    are keys that the table may hold and that were taken out of it, for a misspelt one's remedy.
    """
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        # A value that may take several forms fails once for each form.
        by_key: dict[str, list[Mapping[str, Any]]] = {}
        for detail in error.errors():
            by_key.setdefault(str(detail["loc"][0]) if detail["loc"] else "", []).append(detail)
        for key, details in by_key.items():
            for fault in _faults(schema, table, key, details, also):
                faults.append(fault.within(place) if fault.place and place else _at(fault, place))
        given = table if isinstance(table, dict) else {}
        return schema.model_construct(**{k: v for k, v in given.items() if k not in by_key})


def _at(fault: Fault, place: str) -> Fault:
    return Fault(fault.place or place, fault.problem, fault.remedy)


def _faults(
    schema: type[Settings],
    table: Any,
    key: str,
    details: list[Mapping[str, Any]],
    also: Iterable[str],
) -> Iterable[Fault]:
    fields = {field.alias or name: field for name, field in schema.model_fields.items()}
    if key and key not in fields:
        yield Fault(key, "unknown key", suggest(key, [*fields, *also]))
        return
    if key and key not in table:
        about = fields[key].description
        yield Fault(
            key, "missing", f"Add it: {about[0].lower()}{about[1:]}" if about else "Add it."
        )
        return
    # The form that got furthest into the value is the one that the user meant.
    paths = [(_path(table, detail["loc"]), detail) for detail in details]
    depth = max(len(path) for path, _ in paths)
    for path in dict.fromkeys(path for path, _ in paths if len(path) == depth):
        here = [detail for other, detail in paths if other == path]
        meant = [detail for detail in here if not detail["type"].endswith("_type")]
        if any(detail["type"] not in ("literal_error", "finite_number") for detail in meant):
            here = meant
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
        yield _fault(place, here)


def _path(value: Any, location: tuple[Any, ...]) -> tuple[Any, ...]:
    """A pydantic location without the names of union members."""
    path = []
    for part in location:
        in_list = isinstance(value, list) and isinstance(part, int) and part < len(value)
        if in_list or (isinstance(value, dict) and part in value):
            value = value[part]
            path.append(part)
    return tuple(path)


def _fault(place: str, details: list[Mapping[str, Any]]) -> Fault:
    shown = repr(details[0]["input"])
    problem = f"{shown[:57] + '…' if len(shown) > 60 else shown} is not allowed"
    wanted = []
    for detail in details:
        kind, context = detail["type"], detail.get("ctx", {})
        if kind == "value_error":
            problem, _, remedy = str(context["error"]).partition(". ")
            return Fault(place, problem, remedy or "Correct it.")
        if kind in _BOUNDS:
            name, words = _BOUNDS[kind]
            wanted.append("a number " + words.format(f"{context[name]:,.12g}"))
        elif kind == "literal_error":
            wanted.append(context["expected"])
        elif kind in _FORMS:
            wanted.append(_FORMS[kind])
        else:
            return Fault(place, problem, f"{detail['msg']}.")
    return Fault(place, problem, f"Give {', or '.join(dict.fromkeys(wanted))}.")


def summary_of(item: object) -> str:
    """The first line of its docstring."""
    return (item.__doc__ or "").strip().partition("\n")[0]
