"""Limits on JSON and XML from a file or a sender. What nests deeper would overflow the stack of whatever walks it."""

import json
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

DEEPEST = 64
"""Real documents nest about ten deep, and Python's recursion gives out near a thousand."""
LARGEST_HEADER_BYTES = 16 * 2**20
MOST_XML_TAGS = 400_000
"""These leave room for a header of 10,000 channels, and bound the memory that parsing one takes."""


class PastLimit(ValueError):
    """A document seems whole, but is too large, too deep or of the wrong type to be read."""


def load_json(text: str | bytes) -> Any:
    """Parse JSON. Raise a ValueError unless it is valid and within the limit."""
    try:
        document = json.loads(text)
    except RecursionError:
        raise _too_deep("JSON") from None
    _require_shallow(document, _json_containers_in, "JSON")
    return document


def _json_containers_in(item: Any) -> list[Any]:
    if isinstance(item, dict):
        item = list(item.values())
    if not isinstance(item, list):
        return []
    return [child for child in item if isinstance(child, dict | list)]


def load_xml(content: bytes) -> ElementTree.Element:
    """Parse XML. Raise a ValueError unless it is valid and within the limits."""
    require_small(len(content))
    if content.count(b"<") > MOST_XML_TAGS:
        raise PastLimit(f"a header has more than {MOST_XML_TAGS:,} XML tags, which is the limit")
    if b"<!ENTITY" in content:
        raise PastLimit("a header declares XML entities, which can grow without limit")
    try:
        root = ElementTree.fromstring(content.decode(errors="replace"))
    except ElementTree.ParseError as error:
        raise ValueError(f"broken XML: {error}") from error
    _require_shallow(root, list, "XML")
    return root


def _require_shallow(root: Any, children_of: Callable[[Any], list[Any]], language: str) -> None:
    """Walk a document level by level, without recursion, and fail if it has too many levels."""
    level = [root]
    for _ in range(DEEPEST):
        next_level = []
        for item in level:
            next_level += children_of(item)
        if not next_level:
            return
        level = next_level
    raise _too_deep(language)


def require_small(header_bytes: int) -> None:
    if header_bytes > LARGEST_HEADER_BYTES:
        size_mb = header_bytes / 2**20
        raise PastLimit(f"a header has {size_mb:,.0f} MB, and the limit is {LARGEST_HEADER_BYTES // 2**20} MB")


def _too_deep(language: str) -> PastLimit:
    return PastLimit(f"its {language} is nested more than {DEEPEST} deep, which is the limit")
