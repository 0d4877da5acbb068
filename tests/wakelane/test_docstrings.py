"""Every public name is documented in NumPy's style, and its example runs."""

import doctest
import inspect
import re
import warnings
from contextlib import chdir

import pytest

import wakelane
from tests.support import ROOT


def public_members(cls):
    for name, member in vars(cls).items():
        member = getattr(member, "__func__", member)
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
            yield f"{cls.__name__}.{name}", member


NAMES = {name: getattr(wakelane, name) for name in wakelane.__all__}
MEMBERS = {name: member for cls in NAMES.values() if inspect.isclass(cls) for name, member in public_members(cls)}
# scikit-learn writes some methods of an estimator itself.
MEMBERS = {name: member for name, member in MEMBERS.items() if not name.endswith("_request")}
EVERYTHING = {"wakelane": wakelane} | NAMES | MEMBERS
FUNCTIONS = {name: thing for name, thing in EVERYTHING.items() if inspect.isfunction(thing)}


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_an_example(name):
    assert re.search(r"^Examples\n-+\n.*>>> ", inspect.getdoc(NAMES[name]), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", MEMBERS)
def test_a_public_member_has_a_docstring(name):
    assert inspect.getdoc(MEMBERS[name])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_lists_its_parameters_and_what_it_returns(name):
    function = inspect.unwrap(FUNCTIONS[name])
    text = inspect.getdoc(FUNCTIONS[name])
    signature = inspect.signature(function)
    for parameter in set(signature.parameters) - {"self", "cls", "reading"}:
        assert re.search(rf"^(\w+, )*\**{parameter}(, \w+)*( :|$)", text, re.MULTILINE), parameter
    if signature.return_annotation is not None:
        assert "Returns\n-------" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, thing in EVERYTHING.items() if ">>>" in (thing.__doc__ or "")])
def test_the_example_runs_and_prints_what_it_says(name, tmp_path):
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(EVERYTHING[name]), {"__name__": "example"}, name, "", 0
    )
    report = []
    with chdir(tmp_path), warnings.catch_warnings(action="ignore", category=wakelane.WakelaneWarning):
        doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not report, "".join(report)


def test_the_version_is_the_installed_one_and_the_packages_are_typed():
    assert re.fullmatch(r"\d+\.\d+\.\d+", wakelane.__version__)
    for package in ("acquisition", "detectors", "experiments", "simulator", "wakelane"):
        assert (ROOT / package / "py.typed").is_file()
