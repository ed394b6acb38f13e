"""The columns that say how a row's temperature changed: a daily wave, day and night, a first spell, or a log.

They are claimed before the shape is known, and released if it is no trial of development.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import cells, dates, fields, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet

ROLES = ("amplitude", "night_temperature", "day_hours", "first_temperature", "first_days", "regime")
# Beside a regime: the moment at which the cohort was set up, and the days that its earlier stages took.
SET_UP = "regime set up"
EARLIER_DAYS = "regime earlier days"
COLUMNS = (*ROLES, SET_UP, EARLIER_DAYS)  # of a tidy frame
SHAPES = ("rates", "individuals", "census")

HOURS_A_DAY = 24
WIDEST_AMPLITUDE = 25.0  # °C
_WHOLE_RANGE = re.compile(r"(?i)(?<![a-z])(dtr|range|peak.to.peak)(?![a-z])")
_LIGHT_AND_DARK = re.compile(r"(?i)(?:l ?d ?|l ?)?(\d+(?:\.\d+)?) ?[lh]? ?[:/] ?d? ?(\d+(?:\.\d+)?)(?::00)? ?[dh]?")

TOLERANCE = 2.0  # °C. Up to this, the 1 of '25 ± 1' is how well an incubator held its setting
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_UNIT = r" ?(°? ?[CF])?"
_WITH_SWING = re.compile(rf"{_NUMBER}{_UNIT} ?(?:±|\+/?-) ?{_NUMBER}{_UNIT}")
_DAY_OVER_NIGHT = re.compile(rf"{_NUMBER}{_UNIT} ?/ ?{_NUMBER}{_UNIT}")
_BY_DAY = re.compile(r"\b(day|daytime|light|photophase)\b")
_NIGHT_HOURS = re.compile(r"(night|dark) (hours|length)|hours (of )?(night|dark(ness)?)|scotophase|dark")


def _log_names(sheet: Sheet, column: str) -> np.ndarray:
    """Name each row's log, as the file of logs spells it. Blank for a row with none."""
    spelled = {name.casefold(): name for name in sheet.options.regimes}
    if len(spelled) == 1 and not any(text.casefold() in spelled for text in pd.unique(sheet.text(column))):
        named = [text for text in pd.unique(sheet.text(column)) if not cells.is_missing(text)]
        if len(named) == 1:  # one log and one name can only mean each other
            spelled = {named[0].casefold(): next(iter(spelled.values()))}
    return np.array([spelled.get(text.casefold(), "") for text in sheet.text(column)], dtype=object)


def claimed(sheet: Sheet) -> list[str]:
    return [sheet.used[role] for role in ROLES if role in sheet.used]


def _celsius(sheet: Sheet, role: str) -> np.ndarray:
    """Read a role's temperatures, in the unit of the main column unless it has its own.

    Treatment codes are that column's alone.
    """
    options = sheet.options
    column = sheet.used[role]
    shared = cells.header_unit("temperature", sheet.used["temperature"])
    if shared and not options.temperature_unit and not cells.header_unit("temperature", column):
        return sheet.measure(column, "temperature", shared).value.round(9)
    if sheet.blank(column).all():
        return np.full(len(sheet.cells), np.nan)
    sheet.options = replace(options, temperature_of={})
    try:
        return temperatures.in_celsius(sheet, column, blank_allowed=True)
    finally:
        sheet.options = options


def _amplitude(sheet: Sheet) -> np.ndarray:
    column = sheet.used["amplitude"]
    written = sheet.cells[column]
    sheet.set_text(column, written.str.replace(r"^(±|\+/?-) ?| ?°? ?[CFK]$", "", regex=True))
    unit = fields.temperature_unit(sheet, column) or fields.temperature_unit(sheet, sheet.used["temperature"])
    amplitude = np.nan_to_num(sheet.measure(column, "number").value) * (unit or cells.AS_WRITTEN).factor
    sheet.set_text(column, written)
    if _WHOLE_RANGE.search(column) and not written.str.match(r"±|\+").any():
        amplitude = amplitude / 2
        sheet.assume(
            "whole-daily-range",
            f"'{column}' was read as the whole daily range of a sine wave, so that 12 means ±6.",
            column=column,
        )
    elif "amplitude" in sheet.titles:
        sheet.assume(
            "amplitude-in-cells", f"In '{sheet.titles['amplitude']}', a ± of over 2 °C was read as a daily sine wave."
        )
    elif amplitude.any() and not sheet.exact_names:
        sheet.assume(
            "half-daily-range",
            f"'{column}' was read as half the daily range of a sine wave, so that 6 means ±6. If it is the whole "
            "range, head it 'Daily range'.",
            column=column,
        )
    remedy = "Give half the daily range, or 0 for a constant temperature."
    sheet.complain((amplitude < 0) | (amplitude > WIDEST_AMPLITUDE), column, "is not a believable amplitude", remedy)
    return amplitude.round(9)


def _hours_of_light(text: str) -> str:
    """Take the 14 of '14:10' or '14L:10D'."""
    both = _LIGHT_AND_DARK.fullmatch(text)
    if both and float(both[1]) + float(both[2]) == HOURS_A_DAY:
        return both[1]
    return re.sub(r"(?i) ?(h|hrs?|hours?)$", "", text)


def _day_hours(sheet: Sheet, stepped: np.ndarray) -> np.ndarray:
    column = sheet.used.get("day_hours") or sheet.used.get("night_hours")
    if not column:
        if stepped.any():
            sheet.ask(
                "equal-day-and-night",
                "how long was the day? Unless it was 12 hours, add a column 'day_hours'.",
                confirming("equal-day-and-night", "Day and night lasted 12 hours each"),
                roles.to_be_named("day_hours"),
            )
        return np.full(len(stepped), HOURS_A_DAY / 2)
    written = sheet.cells[column]
    sheet.set_text(column, written.map(_hours_of_light))
    hours = sheet.measure(column, "number").value
    sheet.set_text(column, written)
    if "night_hours" in sheet.used:
        hours = HOURS_A_DAY - hours
    wrong = stepped & ~((hours > 0) & (hours <= HOURS_A_DAY))
    sheet.complain(wrong, column, "gives no hours of day and night", "Write them as in 14, or 14:10.")
    return np.where(stepped, hours, HOURS_A_DAY / 2)


def _day_and_night(sheet: Sheet, temperature: np.ndarray) -> dict[str, np.ndarray]:
    """Read the temperatures by day and by night, and the hours of day. The role `temperature` becomes that by day."""
    night = _celsius(sheet, "night_temperature")
    night = np.where(np.isnan(night), temperature, night)
    stepped = night != temperature
    hours = _day_hours(sheet, stepped)
    column = sheet.used["temperature"]
    if "night_temperature" in sheet.titles:
        reading = (
            f"In '{column}', the first number was read as the temperature by day, and the second as that by night."
        )
    elif re.search(r"\b(t?mean|t?avg|average)\b", roles.plain(column)) and "day" not in roles.plain(column):
        with np.errstate(all="ignore"):
            temperature = (night + (temperature - night) * HOURS_A_DAY / hours).round(2)
        reading = f"The temperature by day was worked out from '{column}' and '{sheet.used['night_temperature']}'."
    else:
        reading = (
            f"'{column}' was read as the temperature by day, and '{sheet.used['night_temperature']}' as that by night."
        )
    if stepped.any() and not sheet.exact_names:
        sheet.assume("day-and-night", reading, column=column)
    return {"temperature": temperature, "night_temperature": night, "day_hours": hours}


def _spell(sheet: Sheet, temperature: np.ndarray) -> dict[str, np.ndarray]:
    first = _celsius(sheet, "first_temperature")
    options = sheet.options
    if cells.header_unit("time", sheet.used["first_days"]):  # `time_unit` is then for the other times
        sheet.options = replace(options, time_unit=None)
    days = fields.days(sheet, sheet.used["first_days"]).value
    sheet.options = options
    remedy = "Fill it in. For insects that were not moved, leave both blank."
    sheet.complain(np.isnan(first) & (days > 0), sheet.used["first_temperature"], "gives no temperature", remedy)
    unknown = np.isnan(days) & ~np.isnan(first) & (first != temperature)
    sheet.complain(unknown, sheet.used["first_days"], "gives no days at the first temperature", remedy)
    days = np.nan_to_num(days)
    if not sheet.exact_names:
        sheet.assume(
            "first-spell",
            f"The insects were taken to spend '{sheet.used['first_days']}' at '{sheet.used['first_temperature']}' "
            "first, and their times to count from the move.",
        )
    return {"first_temperature": np.where(days > 0, first, temperature), "first_days": days}


def _set_up(sheet: Sheet) -> np.ndarray:
    """Read when each row was set up: dates as serials, day numbers as they are, and NaN where it is not said."""
    offered = sheet.offers("start")
    if len(offered) != 1 or not Values(sheet.text(offered[0])).levels:
        return np.full(len(sheet.cells), np.nan)
    if dates.holds_dates(sheet, offered[0]):
        return dates.read_dates(sheet, offered)[0]
    return fields.days(sheet, offered[0]).value


def _regime(sheet: Sheet) -> dict[str, np.ndarray]:
    column = sheet.used["regime"]
    names = _log_names(sheet, column)
    unknown = (names == "") & ~sheet.blank(column)
    constant = unknown & ~sheet.blank(sheet.used["temperature"])
    remedy = f"The logs are {listing(map(repr, sheet.options.regimes))}. Correct it, or give a constant temperature."
    sheet.complain(unknown & ~constant, column, "is not among the logs", remedy)
    if labels := [text for text in pd.unique(sheet.text(column)[constant]) if not re.match(r"(?i)const|control", text)]:
        sheet.ask(
            "no-such-log",
            f"there is no log named {listing(map(repr, labels), last='or')}. Were those rows at a constant "
            f"temperature? If not, correct the name. The logs are {listing(map(repr, sheet.options.regimes))}.",
            confirming("no-such-log", "Yes, it was constant"),
            names=labels,
        )
    return {"regime": names, SET_UP: np.where(names == "", np.nan, _set_up(sheet))}


def read_temperatures(sheet: Sheet, shape: str) -> dict[str, np.ndarray]:
    """Read the temperature, and the roles that say how it changed.

    A log speaks for its rows, whatever else they say.
    """
    logged = _regime(sheet) if "regime" in sheet.used else {}
    temperature = temperatures.need_temperatures(sheet, shape)
    by_role = {"temperature": temperature} | logged
    unlogged = logged.get("regime", np.full(len(temperature), "")) == ""
    if "amplitude" in sheet.used:
        by_role["amplitude"] = np.where(unlogged, _amplitude(sheet), 0.0)
    if "night_temperature" in sheet.used:
        by_role |= _day_and_night(sheet, temperature)
        for role in ("temperature", "night_temperature"):
            by_role[role] = np.where(unlogged, by_role[role], temperature)
    if "first_days" in sheet.used:
        by_role |= _spell(sheet, by_role["temperature"])
    if "amplitude" in by_role and "night_temperature" in by_role:
        both = (by_role["amplitude"] > 0) & (np.abs(by_role["night_temperature"] - by_role["temperature"]) > 0)
        remedy = "Describe the day in one way: as a wave, or as two steps."
        sheet.complain(both, sheet.used["night_temperature"], "stands beside an amplitude", remedy)
    return by_role


def of_later_stage(shared: dict[str, np.ndarray], earlier_days: np.ndarray) -> dict[str, np.ndarray]:
    """Give what differs for a stage that began these days after the records did: it had no first spell."""
    by_role: dict[str, np.ndarray] = {}
    if "first_days" in shared:
        by_role |= {"first_days": np.zeros(len(earlier_days)), "first_temperature": shared["temperature"]}
    if "regime" in shared:
        by_role[EARLIER_DAYS] = np.where(shared["regime"] == "", 0.0, earlier_days)
    return by_role


def _holds_numbers(sheet: Sheet, role: str) -> bool:
    """Tell whether a role's column has numbers.

    A column of words under such a header labels the treatments, and no more.
    """
    if sheet.was_given(role):
        return True
    offered = sheet.offers(role)
    texts = {text.lstrip("±+/- ") for text in pd.unique(sheet.text(offered[0]))} if offered else set()
    return any(map(cells.looks_numeric, texts))


def _claim_regime(sheet: Sheet) -> None:
    """Find the column that names each row's log.

    Each logged row is listed at its log's mean, since every row needs a temperature.
    """
    means = sheet.options.regimes
    if not sheet.has("regime"):
        named = [name for name in sheet.spare() if sheet.cells[name].isin(means).any() and roles.is_treatment(name)]
        if named:
            sheet.used["regime"] = named[0]
        elif len(means) == 1 and not sheet.has("temperature"):
            sheet.set_text("regime", np.full(len(sheet.cells), next(iter(means)), dtype=object))
            sheet.titles["regime"] = "(the one log)"
        else:
            raise InputError(
                f"{sheet.name} has no column 'regime' to say which log each row was reared under. "
                f"{sheet.columns_found()} Add one. The logs are "
                f"{listing(map(repr, means))}.",
                roles.to_be_named("regime"),
                code="missing-column",
                roles=["regime"],
                logs=list(means),
            )
    column = sheet.need("regime", "trial")
    temperature = sheet.take("temperature") or "temperature"
    written = sheet.text(temperature) if temperature in sheet.cells else ""
    listed = pd.Series(_log_names(sheet, column)).map({name: f"{mean:.2f} °C" for name, mean in means.items()})
    sheet.set_text(temperature, np.where(listed.isna(), written, listed))
    sheet.used["temperature"] = temperature


def _split_cells(sheet: Sheet) -> None:
    """Give the second role in cells such as '25 ± 6' and '26/16' a column of its own."""
    offered = sheet.offers("temperature")
    if len(offered) != 1 or sheet.options.temperature_of or sheet.exact_names:
        return
    column = offered[0]
    if temperatures.treatment_columns(sheet) and not sheet.has("night_temperature"):  # the other may be the colony's
        column = temperatures.take_temperature(sheet) or column
    texts = pd.unique(sheet.text(column))
    swings = {text: match[3] for text in texts if (match := _WITH_SWING.fullmatch(text))}
    swings = {text: swing for text, swing in swings.items() if float(swing.replace(",", ".")) > TOLERANCE}
    in_fahrenheit = "F" in f"{column} {' '.join(swings)}" or (sheet.options.temperature_unit or "C").upper() != "C"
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
    """Give their roles to the columns that say how the temperature changed, before the shape is known."""
    if sheet.was_given("regime") and not sheet.options.regimes:
        raise InputError(
            "A column of regimes names logged temperatures, so the fit needs their file.",
            Answer("Give the file of logs", {"regimes": Blank("FILE")}),
            code="missing-option",
            option="regimes",
        )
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
    """Take those roles back, unless the table is a trial of development. In any other, such columns are labels."""
    if shape in SHAPES:
        return
    if sheet.options.regimes:
        raise InputError(
            f"{sheet.name} has the '{shape}' shape, and `regimes` is for times or rates of development.",
            Answer("To read it without the logs", {"regimes": None}),
            code="unused-option",
            option="regimes",
        )
    if "night_temperature" in sheet.titles:
        raise InputError(
            f"{sheet.name} has days and nights in '{sheet.titles['night_temperature']}', but only times and rates of "
            "development can be summed. Give each treatment one temperature with `temperature_of`.",
            code="cannot-be-summed",
            shape=shape,
        )
    if "amplitude" in sheet.titles:
        sheet.cells = sheet.cells.drop(columns="amplitude")
    for role in (*ROLES, "night_hours"):
        sheet.used.pop(role, None)


def _brackets(sheet: Sheet, temperature: np.ndarray) -> list[str]:
    """Find the columns of a minimum and a maximum, if they lie well on either side of the temperatures."""
    columns = [offered[0] for role in ("tmin", "tmax") if (offered := sheet.offers(role))]
    if len(columns) < 2 or sheet.across:
        return []
    low, high = (Values(sheet.text(column), sheet.decimal or ".").numbers for column in columns)
    around = not ((low > temperature) | (high < temperature)).any()
    return columns if around and (high - low > 2 * TOLERANCE).any() else []


def _refuse_spell_counted_twice(sheet: Sheet, by_role: dict[str, np.ndarray], shape: str) -> None:
    if shape == "rates" and sheet.across == "stage" and len(set(sheet.text("stage"))) > 1:
        raise InputError(
            f"{sheet.name} has a column for each stage, and does not say in which stage the first spell came. Give "
            "each stage its own row, with its own first_days.",
            code="spell-without-stage",
        )
    if "time" not in by_role or sheet.was_given("time", "start") or (by_role["time"] < by_role["first_days"]).any():
        return
    role = "start" if "end" in sheet.used else "time"
    column = sheet.titles.get(sheet.used.get(role, ""), sheet.used.get(role, ""))
    if (role == "start" or re.search(r"(?i)total", column)) and not re.search(r"(?i)move|transfer", column):
        raise InputError(
            f"{sheet.name}: the times from '{column}' may include the first spell, which would then count twice. Give "
            "the days since the move instead.",
            Answer("They already count from the move", {"columns": {role: column}}),
            code="spell-counted-twice",
            column=column,
        )


def _ask_of_fluctuating_rows(sheet: Sheet) -> None:
    """Ask about rows that a label calls fluctuating, since a curve through their mean temperatures is biased."""
    for column in sheet.spare():
        labels = sheet.values(column).levels
        constant = [label for label in labels if not re.fullmatch(r"(?i)fluct\w*|cycling|alternating", label)]
        if len(constant) < len(labels):
            sheet.ask(
                "taken-as-constant",
                f"'{column}' says that some temperatures were not constant. To fit those, add a column 'amplitude' "
                "with half the daily range, or 'night_temperature'.",
                *(
                    [Answer(f"Fit only {listing(map(repr, constant))}", {"where": {column: constant}})]
                    if constant
                    else []
                ),
                roles.to_be_named("amplitude"),
                Answer(
                    "Take their means as constant, and keep them apart",
                    {"by": [column], "confirm": ["taken-as-constant"]},
                ),
                columns=[column],
            )


def review(sheet: Sheet, by_role: dict[str, np.ndarray], shape: str) -> None:
    """Look in a table that has been read for a change that was not summed, or a spell that would count twice."""
    if shape not in SHAPES or sheet.exact_names:
        return
    if by_role.keys().isdisjoint(ROLES):
        signs = [name for name in sheet.spare() if re.search(r"(?i)fluctuat|\b(range|swing)\b.*°|^t(emp)?.?var$", name)]
        _ask_of_fluctuating_rows(sheet)
        signs = [name for name in signs if set(sheet.text(name)) - {"", "0", "no"}]
        if signs := signs or _brackets(sheet, by_role["temperature"]):
            sheet.ask(
                "taken-as-constant",
                f"did the temperatures rise and fall each day, as {listing(map(repr, signs))} suggests? If so, add a "
                "column 'amplitude' with half the daily range, or 'night_temperature'.",
                *(
                    Answer(f"Some did: fit only the rows where '{name}' is 0", {"where": {name: ["0"]}})
                    for name in signs
                    if "0" in sheet.values(name).levels
                ),
                confirming("taken-as-constant", "No: they were constant"),
                roles.to_be_named("amplitude"),
                columns=signs,
            )
    if "first_days" in by_role and (by_role["first_days"] > 0).any():
        _refuse_spell_counted_twice(sheet, by_role, shape)
