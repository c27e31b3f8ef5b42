"""Users' text, made safe to show."""

import re

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control characters are spelled out: a terminal would obey them, and XML forbids them."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text)
