"""Names from other people's files, made safe to show."""

import re

#: Control codes, line and direction marks, and what XML forbids.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out, as Python would, each character that a terminal or an SVG file would obey."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
