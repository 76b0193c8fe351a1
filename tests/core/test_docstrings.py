"""Every public name is documented in full, and its examples run."""

import doctest
import inspect
import re

import pytest

import stagebayes as sb


def public():
    found = {}
    for name in sb.__all__:
        if callable(thing := getattr(sb, name)):
            found[thing] = name
        members = inspect.getmembers(thing) if inspect.isclass(thing) else []
        for member, each in members:
            function = each.fget if isinstance(each, property) else each
            ours = getattr(function, "__module__", None) or ""
            if inspect.isfunction(function) and member[0] != "_" and ours.startswith("stagebayes"):
                found.setdefault(each, f"{name}.{member}")
    return {name: thing for thing, name in found.items()}


PUBLIC = public()


def section(text, title):
    found = re.search(rf"\n{title}\n-+\n(.*?)(?=\n\n\w+\n---|$)", text, re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_each_section_is_there_and_the_examples_run(name, tmp_path, monkeypatch):
    thing, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    assert text
    if isinstance(thing, property):
        return
    if thing is not sb.InputError:
        signature = inspect.signature(thing)
        described = section(text, "Parameters") + section(text, "Attributes")
        for each in signature.parameters.values():
            if each.name not in ("self", "file_options") and each.name[0] != "_":
                assert re.search(rf"(?m)^(\w+,? |\*\*)*{each.name}\b", described), each.name
        if inspect.isfunction(thing) and signature.return_annotation is not None:
            assert section(text, "Returns")
    assert "." in name or section(text, "References")

    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(text, {"sb": sb}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert (failed, tried > 0) == (0, True)
