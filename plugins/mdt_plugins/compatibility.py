"""Settings that a built-in gained after plugins could first derive from it."""

from typing import Any


def is_taken(item: object, owner: Any, key: str) -> bool:
    """Whether a subclass has taken the name for a meaning of its own."""
    below = type(item).__mro__[: type(item).__mro__.index(owner)]
    return any(key in vars(each) or key in vars(each).get("__annotations__", ()) for each in below)


def own_setting(item: object, owner: Any, key: str) -> Any:
    """Its value, or its default if a subclass has taken the name."""
    return owner.model_fields[key].default if is_taken(item, owner, key) else getattr(item, key)
