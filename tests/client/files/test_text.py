"""Every reader, on files as they are really saved, and on files that are damaged at random."""

import gzip
import os
import random
from contextlib import suppress

import numpy as np
import pytest

import memifs
from memifs._files.reading import Reading
from memifs._files.sequences.symbols import read_sequence
from memifs._files.table import read_points

CLEAN = {
    "toml": 'name = "café"\nforbidden = [11]\n[[maps]]\nscale = "1/3"\noffset = [-1]\n',
    "json": '{"name": "café",\n"maps": [{"matrix": [[0.5]], "offset": [-1], "weight": 2}]}\n',
    "ifs": "café { ; note\n.5 0 0 .5 -1 0 .5\n.5 0 0 .5 1 0 .5\n}\nb (3D) {\n}\n",
    "flame": '<flame name="café" rotate="9">\n<xform weight="1" linear="1" chaos="2"\n'
    'coefs="0.5 0 0 0.5 -1 0"/>\n<finalxform linear="1" post="1 0 0 1 0 0"/></flame>\n',
    "fa": ">café\nACGT\nTTNA\n>b\nGG\n",
    "csv": "café,y\n1.5,-2\n3,4.5\n0.25,1\n",
}
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "typographic minus": lambda text: text.replace("-", "−").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
SCRAPS = [*'{}[]<>"=,;/ \n\0-.09e', "1e999", "nan", "9" * 50, "<!--", "&#0;", "\\u", "²", "٣"]


def read(path, content):
    path.write_bytes(content)
    if path.suffix.lower() == ".fa":
        return b"".join(read_sequence(path, None, Reading())[1])
    if path.suffix.lower() == ".csv":
        return np.vstack(list(read_points(path, Reading()))).tolist()
    return [(each.name, each.model) for each in memifs.read_entries(path)]


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("ending", CLEAN)
def test_a_file_gives_the_clean_result_however_it_was_saved(tmp_path, ending, how):
    clean = read(tmp_path / f"a.{ending}", CLEAN[ending].encode())
    assert read(tmp_path / f"b.{ending.upper()}", SAVED[how](CLEAN[ending])) == clean


@pytest.mark.parametrize("ending", CLEAN)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path, ending):
    chance, rounds, unharmed = random.Random(0), 10 * int(os.environ.get("EXAMPLES", 60)), 0
    clean = read(tmp_path / f"a.{ending}", CLEAN[ending].encode())
    for _ in range(rounds):
        content = bytearray(CLEAN[ending].encode())
        for _ in range(chance.randint(1, 4)):
            place, copied = (chance.randrange(len(content) + 1) for _ in range(2))
            scraps = [
                chance.choice(SCRAPS).encode(),
                chance.randbytes(1),
                content[copied:][:20],
                b"",
            ]
            content[place : place + chance.choice([0, 1, 5])] = chance.choice(scraps)
        with suppress(memifs.InputError):
            unharmed += read(tmp_path / f"a.{ending}", content) == clean
    assert 0 < unharmed < rounds
