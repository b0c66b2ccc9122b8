"""Join the markup, styles, scripts and content into one document."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

#: The workbench uses these too.
SHARED_STYLES, SHARED_SCRIPTS = ("common.css", "drawing.css"), ("elements.js", "drawing.js", "details.js")
_STYLES, _SCRIPTS = (*SHARED_STYLES, "page.css"), (*SHARED_SCRIPTS, "page.js")


def document(content: dict[str, Any]) -> str:
    """Return the page's HTML. Users' text is only in the JSON, from which the scripts make text nodes."""
    style, script = ("\n".join(map(asset, names)) for names in (_STYLES, _SCRIPTS))
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; img-src data:; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    # Without a `<`, no text can end the element that holds it, or open a comment there.
    data = json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return Template(asset("page.html")).substitute(policy=policy, style=style, script=script, content=data)


def asset(name: str) -> str:
    return (files("pegneo.display.page") / "assets" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
