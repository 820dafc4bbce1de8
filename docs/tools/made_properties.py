"""A Griffe extension for properties that a function makes, whose docstrings the source hides."""

from typing import Any

import griffe


class MadeProperties(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        is_made = isinstance(attr.value, griffe.ExprCall) and "class-attribute" in attr.labels
        if is_made and not attr.docstring and attr.path.startswith("raycar_gym.f1tenth."):
            value = vars(griffe.dynamic_import(attr.path.rpartition(".")[0])).get(attr.name)
            if isinstance(value, property) and value.__doc__:
                attr.docstring = griffe.Docstring(value.__doc__, parent=attr)
                attr.value, attr.labels = None, {"property"}
