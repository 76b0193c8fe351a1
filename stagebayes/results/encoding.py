"""Text for a terminal that cannot show every character, such as one with a Windows code page."""

import codecs
from typing import Any

ERRORS = "stagebayes"  # the name of our handler, for `str.encode` and for streams
_PLAIN = dict.fromkeys("–—−─━╸╺", "-") | {"…": "...", "×": "x", "°": "deg ", "≥": ">=", "’": "'"}
_PLAIN |= {"λ": "lambda", "Σ": "sum", "±": "+-"}


def encodable(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, ERRORS).decode(encoding)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """Our own symbols get plain stand-ins. A name's letters are escaped, so that none is lost."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in lacking), error.end


codecs.register_error(ERRORS, _spelled_out)
