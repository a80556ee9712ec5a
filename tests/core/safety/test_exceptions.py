"""Questions about an exception that import nothing."""

import pydantic

from errcore._safety.exceptions import is_library_instance
from support.shorthand import raised


def test_a_librarys_validation_error_is_known_only_if_the_library_is_loaded():
    error = raised(pydantic.TypeAdapter(int).validate_python, "x")
    assert is_library_instance(error, "pydantic_core")
    assert not is_library_instance(error, "a_library_that_is_not_loaded")
