"""People's names where not every character may stand: in a file's name, a label, or a spreadsheet."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import count

_MAX_CHARS = 40


def plain_names(names: Sequence[str], is_ascii: bool = False) -> list[str]:
    """Letters, digits, `-` and `_`. No two are alike, even where case does not count."""
    taken: dict[str, str] = {}
    for name in names:
        name = (
            re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
            if is_ascii
            else unicodedata.normalize("NFC", name)
        )
        plain = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII if is_ascii else 0).strip("_-")[:_MAX_CHARS] or "person"
        numbered = (plain if number == 1 else f"{plain}_{number}" for number in count(1))
        chosen = next(each for each in numbered if each.casefold() not in taken)
        taken[chosen.casefold()] = chosen
    return list(taken.values())


def as_text_cell(name: str) -> str:
    """Quoted for CSV. What a spreadsheet would run as a formula gets an apostrophe before it."""
    is_formula = name[:1] in ("\t", "\r", "\n") or unicodedata.normalize("NFKC", name).lstrip().startswith(
        ("=", "+", "-", "@")
    )
    return '"' + "'" * is_formula + name.replace('"', '""') + '"'
