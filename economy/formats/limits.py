"""How large and how deep an input may be."""

# Bytes in a file, and in a workbook once it is unpacked.
MOST_BYTES = 128 * 2**20
# Cells of a table, elements of XML, values of GML, and people times goods.
MOST_ENTRIES = 10_000_000
# Columns of a table.
MOST_COLUMNS = 100_000
# Rows of values, and demands to generate.
MOST_USERS = 1_000_000
# Levels of brackets or elements, one inside another.
MOST_LEVELS = 64
# Characters in one number.
LONGEST_NUMBER = 400

TOO_DEEP = f"this is nested deeper than the limit of {MOST_LEVELS} levels"
TOO_MANY = f"this holds more than the limit of {MOST_ENTRIES:,} entries"
