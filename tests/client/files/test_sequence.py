import pytest

import memifs
from memifs._files.sequence import read_sequence


def records(tmp_path, text, name="a.fa"):
    (tmp_path / name).write_text(text)
    alphabet, blocks = read_sequence(tmp_path / name, None)
    return "".join((alphabet + " " * 256)[code] for code in b"".join(blocks)).split()


@pytest.mark.parametrize(
    "text",
    [
        ">a\nACGT\nTG\n>b\nCCA\n",
        "My genome\n\n>a\nacgu\n\nug\n;note\n>b GATTACA\ncca",
        ">a\nACGTTGNNRCCA\n",
        "1 acgt tg-\n8 cca\n",
    ],
)
def test_a_record_end_or_an_unknown_base_breaks_the_sequence(tmp_path, text):
    assert records(tmp_path, text) == ["ACGTTG", "CCA"]


def test_plain_symbols_ignore_their_separators(tmp_path):
    assert records(tmp_path, "1, 2,3\n4;4 1", "a.txt") == ["123441"]


def test_a_protein_is_refused_by_line(tmp_path):
    with pytest.raises(memifs.InputError, match="line 3: 'E' is not a DNA or RNA base"):
        records(tmp_path, ">a\nACGT\nMEEP\n")
