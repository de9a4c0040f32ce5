"""Reading made-up files."""

import pytest

from haggler.economy.errors import InputError
from haggler.economy.formats import read
from haggler.economy.options import Options

READING_LINES = 6


class Desk:
    """Writes files into a folder and reads them. `reading` and `remarks` are those of the last file."""

    def __init__(self, folder):
        self.folder = folder
        self.reading, self.remarks = [], []

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, content, name="input", seed=0, **given):
        options = Options(given, seed)
        found = read(self.write(name, content), options)
        lines = READING_LINES if options.remarks[1:] and options.remarks[1].startswith("People") else 0
        self.reading, self.remarks = options.remarks[:lines], options.remarks[lines:]
        options.check_all_taken()
        return found

    def refusal(self, content, name="input", **given):
        with pytest.raises(InputError) as caught:
            self.read(content, name, **given)
        return str(caught.value).replace(f"{self.folder}/", "")

    def remarked(self, words):
        return any(words.casefold() in line.casefold() for line in self.reading + self.remarks)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)
