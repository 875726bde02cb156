"""help() teaches each public function, method and class."""

import inspect
import re

import pytest

import memifs
from scripts.release.library import parameters, public_items


def untaught(item):
    """The arguments with no entry "name: …" in the help, and "Returns" if that is missing."""
    text = inspect.getdoc(item) or ""
    wanted = [each.name for each in parameters(item)]
    if not inspect.isclass(item) and inspect.signature(item).return_annotation not in (
        None,
        "None",
    ):
        wanted.append("Returns")
    return [name for name in wanted if not re.search(rf"^ *{name}:\s+\S", text, re.MULTILINE)]


def test_every_argument_field_and_result_has_an_entry():
    items = {
        name: item
        for name, item in public_items()
        if "._" not in name and not (inspect.isclass(item) and issubclass(item, BaseException))
    }
    assert {"load", "Client", "AsyncClient.render_file", "Dimension.to_dict"} <= items.keys()
    assert [name for name, item in items.items() if not item.__doc__] == []
    assert {name: missing for name, item in items.items() if (missing := untaught(item))} == {}


@pytest.mark.parametrize("entry", ["path", "palette", "Returns"])
def test_a_missing_entry_is_caught(monkeypatch, entry):
    method = memifs.Client.render_file
    monkeypatch.setattr(method, "__doc__", method.__doc__.replace(f"{entry}:", f"{entry} is"))
    assert untaught(method) == [entry]
