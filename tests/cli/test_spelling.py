"""An answer's keywords, as the flags that a user would type."""

from poikilo.api.commands import ANALYSES
from poikilo.cli.spelling import Flags


def test_flags_are_quoted_for_the_shell():
    choice = {"columns": {"time": "Dev time"}, "by": ["$x"], "cumulative": False, "where": {"a": ["1", "2"]}}
    typed = """--column "time=Dev time" --by '$x' --no-cumulative --where a=1 --where a=2"""
    assert Flags(ANALYSES["fit"].command).settings(choice) == typed
