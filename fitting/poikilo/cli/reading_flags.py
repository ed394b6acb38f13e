"""The flags that say how a table is read."""

from typing import Annotated

from typer import Option

from poikilo.cli.flags import Keywords, Many, conditions, flag, pairs, values


def reading(
    by: Annotated[Many, flag("COLUMN", "Treat each value of this column as a group. Repeatable.")] = None,
    where: Annotated[Many, flag("COLUMN=VALUE", "Keep matching rows. Repeatable.")] = None,
    column: Annotated[Many, flag("ROLE=NAME", "The column with this role, by name or by position from 1.")] = None,
    ignore: Annotated[Many, flag("COLUMN", "Read the table as if it lacked this column. Repeatable.")] = None,
    shape: Annotated[str | None, flag("SHAPE", "The table's shape, if it is not recognised.", "--shape")] = None,
    sheet: Annotated[str | None, flag("NAME", "The sheet of a workbook, or `all` to join them.")] = None,
    temperature: Annotated[float | None, flag("°C", "The whole table is at this temperature.", "--temperature")] = None,
    temperature_of: Annotated[Many, flag("CODE=°C", "The temperature of a treatment code. Repeatable.")] = None,
    temperature_unit: Annotated[str | None, flag("C|F|K|tenths", "If the table does not say.")] = None,
    time_unit: Annotated[str | None, flag("days|hours|minutes|weeks", "If the table does not say.")] = None,
    stage_column: Annotated[Many, flag("COLUMN", "A column that holds one life stage. Repeatable, in order.")] = None,
    cells: Annotated[
        str | None,
        flag("time|rate|value|survival|events|alive|dead|eggs", "What the cells of a wide table hold."),
    ] = None,
    dates: Annotated[
        str | None, flag("day-first|month-first|year-first", "How to read 01/02/24, if it is unclear.")
    ] = None,
    decimal: Annotated[str | None, flag("point|comma", "The decimal mark, if it is unclear.")] = None,
    plus_minus: Annotated[str | None, flag("sd|se", "What the second number is in '12.1 ± 0.3'.")] = None,
    fill_down: Annotated[Many, flag("COLUMN", "A blank in this column repeats the row above.")] = None,
    encoding: Annotated[str | None, flag("NAME", "The code page of a text file, such as cp1250.")] = None,
    skip_bad_rows: Annotated[bool, Option("--skip-bad-rows", help="Go on without rows that have bad cells.")] = False,
) -> Keywords:
    """How the table is read"""
    given = dict(locals())
    del given["column"], given["stage_column"]
    return given | {
        "stage_columns": stage_column,
        "columns": dict(pairs("--column", column)),
        "where": conditions("--where", where),
        "temperature_of": values("--temperature-of", temperature_of),
    }
