"""What `help` shows for each public function."""

import doctest
import inspect
import re

import pytest

import jelsjax

FUNCTIONS = [
    function
    for module in (jelsjax, jelsjax.model)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_help_has_every_argument_what_is_returned_and_an_example_that_runs(function):
    for name in inspect.signature(function).parameters:
        assert re.search(rf"(?m)^(\*\*)?{name}\n    \S", function.__doc__), name
    assert "Returns\n-------\n" in function.__doc__
    example = doctest.DocTestParser().get_doctest(function.__doc__, {"jelsjax": jelsjax}, function.__name__, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
