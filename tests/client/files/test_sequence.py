import numpy as np
import pytest

import memifs
from memifs._files.reading import Reading
from memifs._files.sequences.changes import changes_of
from memifs._files.sequences.content import content_of
from memifs._files.sequences.symbols import read_sequence


def records(tmp_path, text, name="a.fa", alphabet=None):
    (tmp_path / name).write_text(text)
    alphabet, blocks = read_sequence(tmp_path / name, alphabet, Reading())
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


GENBANK = """LOCUS       A   6 bp    DNA
DEFINITION  A cat, with a line that starts
            > oddly.
FEATURES             Location/Qualifiers
     CDS             /translation="MEEP"
ORIGIN
        1 acgt tg
//
LOCUS       B   3 bp    DNA
ORIGIN      near the gate
        1 cca
//
"""
EMBL = """ID   A; SV 1; linear; DNA; 6 BP.
DE   A cat
SQ   Sequence 6 BP; 1 A; 1 C; 2 G; 2 T; 0 other;
     acgt tg         6
//
ID   B; SV 1; linear; DNA; 3 BP.
SQ   Sequence 3 BP;
     cca         3
//
"""


@pytest.mark.parametrize(
    "text",
    [
        "@a\nACGTTG\n+\n@>+ACG\n@b\nCCA\n+b\n>II\n",
        "@a\nACG\nTTG\n+\n@AC\n+GT\n\n@none\n\n+\n\n@b\ncca\n+\n@@@",
        GENBANK,
        EMBL,
        "acgttgNNcca\n",
        "# a note\n 1 ACGTTG-\n 8 CCA\n",
    ],
)
def test_each_format_is_known_by_its_text(tmp_path, text):
    assert records(tmp_path, text, "a.txt") == ["ACGTTG", "CCA"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\n" + "ACGT" * 20 + "\nACEG\n", "line 3: 'E' is not a DNA or RNA base"),
        (">a\nMEEP\nME!P\n", "line 3: '!' is not an amino acid"),
        ("@a\nACGT\n+\nIIII\n@b\nACGT\n+\nII", "line 5: .*cut short"),
        ("@a\nACGT\n+\nII\n@bcd\nACGT\n+\nIIII", "line 1: .*qualities"),
        (GENBANK[:-3], "line 9: .*cut short"),
        ("LOCUS       A\nCONTIG      join(B:1..9)\n//\n", "no ORIGIN"),
        ("@HD\tVN:1.6\n", "SAM is not read"),
        (">a\nNNNN\n", "no bases"),
        ("BAM\x01ACGT", "not text"),
    ],
)
def test_damage_is_named(tmp_path, text, message):
    with pytest.raises(memifs.InputError, match=message):
        records(tmp_path, text)


def test_a_protein_breaks_at_unknown_residues_and_stops(tmp_path):
    assert records(tmp_path, ">a\nmeepXNKR*\n>b\nLUV\n") == ["MEEP", "NKR", "L", "V"]


def test_an_alphabet_renames_and_adds_bases(tmp_path):
    assert records(tmp_path, ">a\nACGTNA\n", alphabet="ugca") == ["ACGU", "A"]
    assert records(tmp_path, ">a\nACGTNARC\n", alphabet="ACGTN") == ["ACGTNA", "C"]


@pytest.mark.parametrize(
    "text",
    [
        "3.14159265358979323846\n",
        "3.\n1415926535 89793 23846\n",
        "3.14159\n26535\n89793\n23846\n",
        "3.1415 9265 3589 7932 3846\n",
        "Pi to 20 places\npi = 3.14159 26535 89793\n23846...\n",
        "3.14159265358979323846\\\n",
    ],
)
def test_the_point_of_a_number_is_no_symbol(tmp_path, text):
    assert records(tmp_path, text, "a.txt") == ["314159265358979323846"]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("0.738\n0.876\n", "numbers"),
        ("7.380000000000000115e-01\n8.760000000000000009e-01\n", "numbers"),
        ("0.73800000000000000115\n0.87600000000000000009\n", "numbers"),
        ("RR\n812\n790\n1003\n998\n", "numbers"),
        ("812\n790\n803\n", "numbers"),
        ("3\n10\n1\n2\n3\n1\n", "numbers"),
        ("3.5\n4\n1\n2\n3\n1\n", "numbers"),
        ("1\n-1\n1\n-1\n", "numbers"),
        ("0,738\n0,876\n0,05\n", "numbers"),
        ("0.5 0.25 0.75 1", "numbers"),
        ("2020-01-01 1.5\n2020-01-02 2.5\n", "numbers"),
        ("1\n2\n4\n3\n", "digits"),
        ("0110101101\n1101011010\n110\n", "digits"),
        ("14159 26535\n89793 23846\n", "digits"),
        ("abba\nbaab\n", "text"),
    ],
)
def test_numbers_are_told_from_symbols(tmp_path, text, kind):
    (tmp_path / "a.txt").write_text(text)
    assert content_of(tmp_path / "a.txt").kind == kind


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("differences", [1, 6, np.nan, np.nan, -2]),
        ("log-returns", np.log([2, 4, np.nan, np.nan, 0.5])),
    ],
)
def test_changes_span_blocks_but_not_gaps(kind, expected):
    blocks = [np.array([[1.0], [2]]), np.empty((0, 1)), np.array([[8], [np.nan], [4], [2]])]
    np.testing.assert_allclose(np.concatenate(list(changes_of(blocks, kind, Reading()))), expected)


@pytest.mark.parametrize(
    ("values", "kind", "message"),
    [
        ([1, 0, 2], "log-returns", "positive"),
        ([100.1, 100.2, 100.3, 100.4], "differences", "all 0.1"),
        ([1], "differences", "no two values"),
    ],
)
def test_changes_that_mean_nothing_are_refused(values, kind, message):
    with pytest.raises(memifs.InputError, match=message):
        list(changes_of([np.array(values, float)], kind, Reading()))
