"""Names from another format, kept as distinct in the market as they are there."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from clearprice.market.parsing.cells import text_of


def distinct_names(given: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """A market's name for each of `given`, unlike any other and unlike those that are `taken`.

    A market trims its names and drops their invisible characters, so 'a' and 'a ' would become one. A name
    that needs no such cleaning has the first claim, and each later one gets a number: 'a (2)'.
    """
    cleaned = [text_of(re.sub(r"[\x00-\x1f]", " ", name)) or "unnamed" for name in given]
    names, used = list(cleaned), set(taken)
    claimed, numbers = used | set(cleaned), Counter[str]()
    for place in sorted(range(len(given)), key=lambda place: cleaned[place] != given[place]):
        if (name := cleaned[place]) in used:
            while names[place] in claimed:
                numbers[name] += 1
                names[place] = f"{name} ({numbers[name] + 1})"
        used.add(names[place])
        claimed.add(names[place])
    return names
