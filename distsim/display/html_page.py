"""Puts a page together as one text, so that it needs no other file."""

import html
import json
import re
from collections.abc import Iterable
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

WEB = resources.files(__package__) / "web"
_PLOTLY = resources.files("plotly") / "package_data" / "plotly.min.js"
_SCRIPTS = ("elements", "fields", "box", "colours", "camera", "pen", "space", "metrics")
_SHARED = [WEB / "page.css", *(WEB / f"{name}.js" for name in _SCRIPTS)]


def html_page(template: Traversable, own: Iterable[Traversable], title: str, data: Any) -> str:
    """The template, with the styles and scripts of every page and then its `own`."""
    files = [_PLOTLY, *_SHARED, *own]

    def elements(tag: str, suffix: str) -> str:
        texts = (file.read_text("utf-8") for file in files if file.name.endswith(suffix))
        return "\n".join(f"<{tag}>{text}</{tag}>" for text in texts)

    parts = {
        "title": html.escape(title),
        "styles": elements("style", ".css"),
        # With no "<" left in it, no text of the user's can end the script element.
        "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
        "scripts": elements("script", ".js"),
    }
    return re.sub(r"@(\w+)@", lambda mark: parts[mark[1]], template.read_text("utf-8"))
