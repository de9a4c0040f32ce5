"""How large and how deep an input may be."""

from ...errors import InputError

# Bytes in a file, and in a workbook once it is unpacked.
MOST_BYTES = 64 * 2**20
# An archive or folder of demand matrices: its files, their bytes, and the bytes of those that are played.
MOST_MEMBERS, MOST_UNPACKED_BYTES, MOST_SERIES_BYTES = 200_000, 4 * 2**30, 256 * 2**20
# Words of a text, cells of a table, elements of XML, and people times goods.
MOST_ENTRIES = 5_000_000
# Demands to draw at random.
MOST_USERS = 1_000_000
# Levels of brackets or elements, one inside another.
MOST_LEVELS = 64
# Characters in one number.
LONGEST_NUMBER = 400
# Characters in a node's name, which is repeated in the name of each of its links and demands.
LONGEST_NODE_NAME = 400

TOO_DEEP = f"this is nested deeper than the limit of {MOST_LEVELS} levels"


def check_entries(count: int, place: str) -> None:
    if count > MOST_ENTRIES:
        raise InputError(f"this holds more than the limit of {MOST_ENTRIES:,} entries", place)
