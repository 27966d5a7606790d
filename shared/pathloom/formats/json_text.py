"""JSON text to Python values, with errors that name the line."""

import json
import re
from collections import Counter
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.source import MAX_NESTING, Source
from pathloom.formats.wording import quoted

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_BRACKETS = bytes.maketrans(b"{}", b"[]")
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def parse_json(source: Source) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(source.name, f"the key {quoted(key)} is repeated in {quoted(members)}")
        return members

    too_deep = InputError(source.name, f"is nested more than {MAX_NESTING} deep")
    try:
        value = json.loads(source.text, object_pairs_hook=unique)
        if "\\ud" in source.text or "\\uD" in source.text:
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        problem = f"is not valid JSON: {error.msg.removesuffix(' at')} at column {error.colno}"
        raise InputError(source.at(error.lineno), problem) from None
    except RecursionError:
        raise too_deep from None
    except UnicodeEncodeError:
        raise InputError(source.name, "has a \\u escape that is half of a surrogate pair") from None
    except ValueError:
        raise InputError(source.name, "has a number with too many digits") from None
    # Brackets inside strings can only mislead when there seem to be too many.
    if _too_deep(source.text) and _too_deep(_STRING.sub("", source.text)):
        raise too_deep
    return value


def _too_deep(text: str) -> bool:
    brackets = text.encode().translate(_BRACKETS, _ALL_BUT_BRACKETS)
    for _ in range(MAX_NESTING):
        brackets = brackets.replace(b"[]", b"")
    return bool(brackets)
