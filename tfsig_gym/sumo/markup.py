"""SUMO's XML files as text."""

from collections.abc import Iterable
from xml.sax.saxutils import quoteattr


def element(tag: str, children: Iterable[str] = (), /, **attributes: object) -> str:
    """An element. A trailing underscore is dropped from a name, and None leaves it out."""
    text = "".join(
        f" {name.removesuffix('_')}={quoteattr(f'{x:.10g}' if isinstance(x, float) else str(x))}"
        for name, x in attributes.items()
        if x is not None
    )
    inner = "\n".join(children).replace("\n", "\n  ")
    return f"<{tag}{text}>\n  {inner}\n</{tag}>" if inner else f"<{tag}{text}/>"


def document(tag: str, children: Iterable[str]) -> str:
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{element(tag, children)}\n'
