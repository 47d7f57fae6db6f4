from pathlib import Path

from tests.api import page


def test_the_reference_is_current_and_says_what_each_name_is():
    """If this fails, check that programs written against the old page still run before you remake it."""
    assert (Path(__file__).parents[1] / "docs" / "api.md").read_text() == page()
    assert "|  |" not in page()
