"""GML text to nested blocks.

networkx's parser refuses most of the Topology Zoo (parallel links, repeated labels) and keeps no lines.
"""

import html
import re
from typing import NamedTuple

from pathloom.errors import InputError
from pathloom.formats.syntax.source import MAX_NESTING, Source
from pathloom.formats.wording import quoted

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"|[^\s\[\]"]+|\S')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


class Block(NamedTuple):
    place: str
    values: list[tuple[str, str]]
    blocks: list[tuple[str, "Block"]]

    def all(self, key: str) -> list["Block"]:
        return [block for name, block in self.blocks if name.lower() == key]


def parse_gml(source: Source) -> Block:
    open_blocks = [Block(source.name, [], [])]
    key = None
    line = 1
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        if token[0] in "\n#":
            pass
        elif key is None and token == "]" and len(open_blocks) > 1:
            open_blocks.pop()
        elif key is None:
            if not _KEY.fullmatch(token):
                raise InputError(source.at(line), f"expected a GML key, not {quoted(token)}")
            key = token
        elif token == "[":
            if len(open_blocks) > MAX_NESTING:
                raise InputError(source.at(line), f"is nested more than {MAX_NESTING} deep")
            block = Block(source.at(line), [], [])
            open_blocks[-1].blocks.append((key, block))
            open_blocks.append(block)
            key = None
        elif token in ("]", '"'):
            raise InputError(source.at(line), f"{quoted(key)} has no value, or its quote is not closed")
        else:
            text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            open_blocks[-1].values.append((key, text))
            key = None
        line += token.count("\n")
    if key is not None or len(open_blocks) > 1:
        raise InputError(open_blocks[-1].place, "the file ends before this block does")
    return open_blocks[0]
