import pytest

import distsim as ds
from distsim.inputs.players import read_players


class Star(ds.Player):
    name: str = ""
    mass: float = 1.0
    host: int = -1


class Stars(ds.Model):
    player = Star
    size: tuple[int, int, int] = (40, 40, 40)


@pytest.fixture
def read(tmp_path):
    """Reads a table, or the text or bytes of a file, for a box of 40 cubes."""

    def read(table, **options):
        if isinstance(table, str | bytes):
            content, table = table, tmp_path / "stars"
            table.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_players(table, Stars(), **options)

    return read
