"""Text that can be shown anywhere, whatever the terminal or the names of the user's files."""

import json
import re
import unicodedata

_SPELLINGS = {"±": "+/-", "×": "x", "·": "*", "−": "-", "→": "->", "≤": "<=", "≥": ">="}
_SPELLINGS |= {"′": "'", "²": "^2", "³": "^3", "∞": "inf", "µ": "u", "Å": "A", "°": "deg"}


def decoded(content: bytes) -> str:
    """The text of a file in any usual encoding, with plain line ends and blanks."""
    # JSON's detection is general: it reads byte-order marks, and the zeros of UTF-16 and UTF-32.
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Western code pages agree on µ, Å and °. What else they have is no unit, and no key.
        text = content.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")


def one_line(text: str) -> str:
    """``text`` with escapes for control characters, and for a file name's undecodable bytes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: _escape(found[0]), text)


def encodable(text: str, encoding: str | None) -> str:
    """``text`` with each character that ``encoding`` lacks spelled in ASCII."""

    def spell(found: re.Match[str]) -> str:
        character = found[0]
        if character.encode(encoding or "utf-8", "ignore").decode(encoding or "utf-8"):
            return character
        if greek := re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, "")):
            return greek[1].lower() if character.islower() else greek[1].title()
        return _SPELLINGS.get(character) or _escape(character)

    return re.sub(r"[^\x00-\x7f]", spell, text)


def _escape(character: str) -> str:
    # Python keeps a byte that it cannot decode as U+DC00 plus that byte.
    if "\udc80" <= character <= "\udcff":
        character = chr(ord(character) - 0xDC00)
    return character.encode("unicode_escape").decode()
