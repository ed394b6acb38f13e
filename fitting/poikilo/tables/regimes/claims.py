"""Which columns say how the temperature changed. They are claimed before the shape is known."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.regimes.columns import ROLES, SHAPES, log_names

TOLERANCE = 2.0  # °C. Up to this, the 1 of '25 ± 1' is how well an incubator held its setting
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_UNIT = r" ?(°? ?[CF])?"
_WITH_SWING = re.compile(rf"{_NUMBER}{_UNIT} ?(?:±|\+/?-) ?{_NUMBER}{_UNIT}")
_DAY_OVER_NIGHT = re.compile(rf"{_NUMBER}{_UNIT} ?/ ?{_NUMBER}{_UNIT}")
_BY_DAY = re.compile(r"\b(day|daytime|light|photophase)\b")
_NIGHT_HOURS = re.compile(r"(night|dark) (hours|length)|hours (of )?(night|dark(ness)?)|scotophase|dark")


def _holds_numbers(sheet: Sheet, role: str) -> bool:
    """A column of words under such a header labels the treatments, and no more."""
    if sheet.was_given(role):
        return True
    offered = sheet.offers(role)
    texts = {text.lstrip("±+/- ") for text in pd.unique(sheet.text(offered[0]))} if offered else set()
    return any(map(cells.looks_numeric, texts))


def _claim_regime(sheet: Sheet) -> None:
    """Each logged row is listed at its log's mean, since every row needs a temperature."""
    means = sheet.options.regimes
    if not sheet.has("regime"):
        named = [name for name in sheet.spare() if sheet.cells[name].isin(means).any() and roles.is_treatment(name)]
        if named:
            sheet.used["regime"] = named[0]
        elif len(means) == 1 and not sheet.has("temperature"):
            sheet.set_text("regime", np.full(len(sheet.cells), next(iter(means)), dtype=object))
            sheet.titles["regime"] = "--regimes"
        else:
            raise InputError(
                f"{sheet.name} has no column 'regime' to say which log each row was reared under. "
                f"{sheet.columns_found()} Add one, or name it with --column regime=NAME. The logs are "
                f"{listing(map(repr, means))}."
            )
    column = sheet.need("regime", "trial")
    temperature = sheet.take("temperature") or "temperature"
    written = sheet.text(temperature) if temperature in sheet.cells else ""
    listed = pd.Series(log_names(sheet, column)).map({name: f"{mean:.2f} °C" for name, mean in means.items()})
    sheet.set_text(temperature, np.where(listed.isna(), written, listed))
    sheet.used["temperature"] = temperature


def _split_cells(sheet: Sheet) -> None:
    """'25 ± 6' and '26/16' each hold two roles."""
    offered = sheet.offers("temperature")
    if len(offered) != 1 or sheet.options.temperature_of or sheet.exact_names:
        return
    column = offered[0]
    texts = pd.unique(sheet.text(column))
    swings = {text: match[3] for text in texts if (match := _WITH_SWING.fullmatch(text))}
    swings = {text: swing for text, swing in swings.items() if float(swing.replace(",", ".")) > TOLERANCE}
    in_fahrenheit = "F" in f"{column} {' '.join(swings)}" or sheet.options.temperature_unit
    if swings and not in_fahrenheit and "amplitude" not in sheet.cells and not sheet.has("amplitude"):
        sheet.set_text("amplitude", sheet.cells[column].map(swings).fillna("").to_numpy(dtype=object))
        sheet.titles["amplitude"] = column
    steps = {text: match for text in texts if (match := _DAY_OVER_NIGHT.fullmatch(text))}
    if steps and not sheet.has("night_temperature"):
        for name, group in (("night_temperature", 3), (column, 1)):
            parts = {text: f"{match[group]} {match[4] or ''}".strip() for text, match in steps.items()}
            sheet.set_text(name, sheet.cells[column].map(lambda text, parts=parts: parts.get(text, text)))
        sheet.titles["night_temperature"] = column


def _claim_day_and_night(sheet: Sheet) -> None:
    sheet.need("night_temperature", "trial")
    if not sheet.take("day_hours"):
        nights = [header for header in sheet.spare() if _NIGHT_HOURS.fullmatch(roles.plain(header))]
        if nights:
            sheet.used["night_hours"] = nights[0]
    rivals = [header for header in sheet.spare() if roles.suits(header, "temperature")]
    by_day = [header for header in rivals if _BY_DAY.search(roles.plain(header))]
    if len(by_day) == 1 and not sheet.was_given("temperature") and not sheet.exact_names:
        sheet.used["temperature"] = by_day[0]
        sheet.aside += [header for header in rivals if header != by_day[0]]


def claim(sheet: Sheet) -> None:
    if sheet.was_given("regime") and not sheet.options.regimes:
        raise InputError("--column regime names logged temperatures, so it needs their file: `fit --regimes FILE`.")
    if sheet.options.regimes:
        _claim_regime(sheet)
    _split_cells(sheet)
    if _holds_numbers(sheet, "amplitude"):
        sheet.take("amplitude")
    if _holds_numbers(sheet, "night_temperature") or sheet.was_given("day_hours"):
        _claim_day_and_night(sheet)
    spell = ("first_temperature", "first_days")
    if sheet.was_given(*spell) or all(_holds_numbers(sheet, role) for role in spell):
        for role in spell:
            sheet.need(role, "trial")


def release(sheet: Sheet, shape: str) -> None:
    """Only trials of development are summed. In any other table, these columns are labels."""
    if shape in SHAPES:
        return
    if sheet.options.regimes:
        raise InputError(f"{sheet.name} has the '{shape}' shape, and --regimes is for times or rates of development.")
    if "night_temperature" in sheet.titles:
        raise InputError(
            f"{sheet.name} has days and nights in '{sheet.titles['night_temperature']}', but only times and rates of "
            "development can be summed. Give each treatment one temperature with --temperature-of CODE=°C."
        )
    if "amplitude" in sheet.titles:
        sheet.cells = sheet.cells.drop(columns="amplitude")
    for role in (*ROLES, "night_hours"):
        sheet.used.pop(role, None)


def _brackets(sheet: Sheet, temperature: np.ndarray) -> list[str]:
    """The columns of a minimum and a maximum, if they lie well on either side of the temperatures."""
    columns = [offered[0] for role in ("tmin", "tmax") if (offered := sheet.offers(role))]
    if len(columns) < 2 or sheet.across:
        return []
    low, high = (Values(sheet.text(column), sheet.decimal or ".").numbers for column in columns)
    around = not ((low > temperature) | (high < temperature)).any()
    return columns if around and (high - low > 2 * TOLERANCE).any() else []


def _refuse_spell_counted_twice(sheet: Sheet, found: dict[str, np.ndarray], shape: str) -> None:
    if shape == "rates" and sheet.across == "stage" and len(set(sheet.text("stage"))) > 1:
        raise InputError(
            f"{sheet.name} has a column for each stage, and does not say in which stage the first spell came. Give "
            "each stage its own row, with its own first_days."
        )
    if "time" not in found or sheet.was_given("time", "start") or (found["time"] < found["first_days"]).any():
        return
    role = "start" if "end" in sheet.used else "time"
    column = sheet.titles.get(sheet.used.get(role, ""), sheet.used.get(role, ""))
    if (role == "start" or re.search(r"(?i)total", column)) and not re.search(r"(?i)move|transfer", column):
        raise InputError(
            f"{sheet.name}: the times from '{column}' may include the first spell, which would then count twice. Give "
            f'the days since the move instead. If they already are, confirm it with --column "{role}={column}".'
        )


def review(sheet: Sheet, found: dict[str, np.ndarray], shape: str) -> None:
    """Once the table is read: signs of a change that was not summed, or of a spell that would count twice."""
    if shape not in SHAPES or sheet.exact_names:
        return
    if found.keys().isdisjoint(ROLES):
        signs = [name for name in sheet.spare() if re.search(r"(?i)fluctuat|\b(range|swing)\b.*°", name)]
        if signs := signs or _brackets(sheet, found["temperature"]):
            sheet.warnings.append(
                f"The temperatures were taken as constant, and {listing(map(repr, signs))} went unused. If they rose "
                "and fell each day, a curve through their means is biased: add a column 'amplitude' with half the "
                "daily range, or 'night_temperature'."
            )
    if "first_days" in found and (found["first_days"] > 0).any():
        _refuse_spell_counted_twice(sheet, found, shape)
