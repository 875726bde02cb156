"""A result says how its input was read, and an option that does nothing says so."""

import numpy as np
import pytest

import memifs
from memifs._cli.session import read_tokens
from support.reference import case


def test_reads(client):
    found = client.words(case("sequences/reads.fastq"), 2)
    assert (found.length, found.forbidden) == (4000, ("CG",))
    assert found.read_as == "FASTQ, 40 reads, bases ACGT"


def test_digits_and_numbers(client):
    assert client.words(case("sequences/pi.txt"), 1).alphabet == "0123456789"
    found = client.words(case("sequences/intervals.txt"), 1)
    assert (found.length, found.alphabet) == (500, "1234")


def test_no_point_is_lost(client):
    assert client.render_array(memifs.Driven(case("sequences/run.fa")), size=8).sum() == 1198
    rising = memifs.Series(case("tables/rising.csv"), "close")
    assert client.render_array(memifs.Driven(rising), size=256).sum() == 993


def test_a_protein_has_twenty_cells(client):
    path = case("sequences/protein.faa")
    letters = "".join(path.read_text().splitlines()[1:])
    counts = client.render_array(memifs.Driven(path), size=5)[::-1].ravel()
    assert counts.tolist() == [letters.count(each) for each in "ACDEFGHIKLMNPQRSTVWY"] + [0] * 5


@pytest.mark.parametrize("name", ["quotes.csv", "three-row-header.csv"])
def test_prices(client, name):
    path = case(f"tables/{name}")
    rows = [line.split(",") for line in path.read_text().splitlines() if line[0].isdigit()]
    returns = np.diff(np.log([float(row[1].lstrip("$")) for row in rows]))
    found = client.words(memifs.Series(path, "Close", bins=2, changes="log-returns"), 1)
    assert found.thresholds == pytest.approx([(returns.min() + returns.max()) / 2])
    assert found.read_as.startswith("CSV, column Close")
    assert client.words(path, 1).read_as.startswith("CSV, column Close")


def test_a_list_of_wider_points_is_no_picture(client):
    with pytest.raises(memifs.InputError, match="points in 4 dimensions"):
        client.boxcount(np.random.default_rng(0).random((500, 4)))
    with pytest.raises(memifs.InputError, match="transpose it"):
        client.boxcount(np.random.default_rng(0).random((2, 500)))
    with pytest.warns(memifs.MemifsWarning, match="was read as a picture"):
        client.distance(np.eye(200, 20), "gasket")


def test_a_point_with_a_gap_is_skipped(client):
    with pytest.warns(memifs.MemifsWarning, match="skipped 1 row"):
        found = client.distance(np.array([[0, 0], [9, np.nan]]), np.array([[3, 4]]))
    assert found.distance == 5
    assert found.read_as.count("1 point") == 2


def test_the_plain_output_says_how_the_file_was_read(run):
    printed = run("drive", case("sequences/run.fa"), "--size", 8, "-o", "a.png").stdout
    assert "FASTA, 1 record, bases ACGT" in printed


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        (["words", case("sequences/run.fa")], {"--column": "a", "--bins": 3}),
        (["words", case("sequences/pi.txt")], {"--changes": "differences"}),
        (
            ["words", case("tables/rising.csv"), "--thresholds=150"],
            {"--alphabet": "ab", "--bins": 4},
        ),
        (["drive", case("sequences/run.fa"), "-o", "a.npy", "--size", 8], {"--entry": "a"}),
        (["dimension", "gasket"], {"--entry": "a"}),
        (["dimension", case("theory/near.json")], {"--entry": "a"}),
        (["boxcount", case("tables/rising.csv")], {"--ink": "dark", "--entry": "a"}),
        (["collage", "gasket", "gasket"], {"--view": "0,0,1,1"}),
    ],
)
def test_an_option_with_no_effect_is_warned_of(run, command, flags):
    result = run(*command, *(f"{flag}={value}" for flag, value in flags.items()), "--json")
    for flag in flags:
        assert f"{flag} has no effect" in result.stderr
        assert any(f"{flag} has no effect" in note for note in result.json["warnings"])


@pytest.mark.parametrize("line", ["{}\n", '"{}"\n', " {} ,\n\n"])
def test_a_column_of_letters_may_have_a_heading(client, tmp_path, line):
    (tmp_path / "a.csv").write_text("".join(map(line.format, ["state", *"UDD" * 100])))
    found = client.words(tmp_path / "a.csv", 2)
    assert (found.alphabet, found.length, found.forbidden) == ("DU", 300, ("UU",))


def test_unix_times_may_run_backwards(client, tmp_path):
    rows = (f"{1_700_000_000 - 86_400 * k},{100 - k}.5\n" for k in range(40))
    (tmp_path / "a.csv").write_text("unix,close\n" + "".join(rows))
    with pytest.warns(memifs.MemifsWarning, match="newest to oldest"):
        found = client.words(memifs.Series(tmp_path / "a.csv", "close", bins=2), 2)
    assert found.forbidden == ("21",)


def test_a_remark_in_a_token_file_is_no_token(tmp_path):
    (tmp_path / "t").write_text("# tokens for the team\n\nfirst#1  # for scripts\nsecond\n")
    assert read_tokens(tmp_path / "t") == ["first#1", "second"]
    (tmp_path / "t").write_text("tokens for the team\n")
    with pytest.raises(memifs.InputError, match="line 1 has several words"):
        read_tokens(tmp_path / "t")
