"""Settings that a design gained after plugins could first derive from it."""

from typing import Any

import mdt


def own_setting(design: mdt.Design, owner: type[mdt.Design], key: str) -> Any:
    """Its value, or its default if a subclass has taken the name for a meaning of its own."""
    below = type(design).__mro__[: type(design).__mro__.index(owner)]
    taken = any(key in vars(each) or key in vars(each).get("__annotations__", ()) for each in below)
    return owner.model_fields[key].default if taken else getattr(design, key)
