"""Builds HTML and SVG in which text can never become markup."""

import html

from relia_tui.text.safe import clean


class Markup(str):
    """Text that is markup already. Everything else is escaped."""


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An element. `class_` stands for `class`, and `stroke_width` for `stroke-width`."""
    given = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value not in (None, "")}
    opening = "".join(f' {key}="{_escaped(value)}"' for key, value in given.items())
    inner = "".join(child if isinstance(child, Markup) else _escaped(child) for child in children)
    return Markup(f"<{name}{opening}>{inner}</{name}>")


def _escaped(value: object) -> str:
    return f"{value:.1f}" if isinstance(value, float) else html.escape(clean(value))
