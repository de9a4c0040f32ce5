"""Reading made-up files."""

import pytest

from haggler.economy.errors import InputError
from haggler.economy.formats import read
from haggler.economy.options import Options


class Desk:
    """Writes files into a folder and reads them. `remarks` are those of the last reading."""

    def __init__(self, folder):
        self.folder = folder
        self.remarks = []

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, content, name="input", seed=0, **given):
        options = Options(given, seed)
        self.remarks = options.remarks
        found = read(self.write(name, content), options)
        options.check_all_taken()
        return found

    def refusal(self, content, name="input", **given):
        with pytest.raises(InputError) as caught:
            self.read(content, name, **given)
        return str(caught.value).replace(f"{self.folder}/", "")

    def remarked(self, words):
        return any(words.casefold() in line.casefold() for line in self.remarks)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)
