"""Which column plays which role, judged by its header."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from poikilo.core.messages import Answer, Blank, InputError, listing

_SD = r"sd|std|stdev|std dev|standard deviation|s d"
_SE = r"se|sem|stderr|std err(or)?|standard error|s e|error"
_DAYS = r"days?|d|hours?|hrs?|h|weeks?|wks?|minutes?|min"
_TIME = r"(dev|devel|development|developmental|incubation|emergence|survival|stage|total)? ?(time|duration|period)"
_RATE = r"(dev|devel|development|developmental)? ?(rate|velocity)"
_TALLY = r"((n|no|number|new|total|cum|cumulative|daily)( of)? )?"
_STAGE = (
    r"eggs?|embryo|hatch(ed|ing)?|larvae?|larval|pre ?pupae?|prepupal|pupae?|pupal|pupation|pupated|nymphs?|nymphal"
    r"|(sub|pre) ?adults?|adults?|emergence|emerged|immatures?|total"
    r"|(proto|deuto|trito)(nymphs?|chrysalis)|crawlers?|cocoons?|incubation|juveniles?"
    r"|[iln] ?[1-9]|(instar|larva|nymph) ?([1-9]|i+|iv|v)"
    r"|([1-9] ?(st|nd|rd|th)|first|second|third|fourth|fifth|sixth) (larval |nymphal )?instar"
)
_AIR = r"(t|t2m|tas|(air )?temp(erature)?( 2 ?m)?)"
_DEGREES = r"( (deg )?[cf]| degrees?( \w+)?)?"
_IMMATURES = r"\b(eggs?|embryo|larva[el]?|pupa[el]?|nymph(s|al)?|instars?|immatures?|juveniles?|pre ?adults?)\b"
# Words that headers run together, as in 'devrate' and 'timeto3'. The longer of two that begin alike comes first.
_JOINABLE = (
    r"temperature|temp|ambient|rearing|development|dev|rate|time|days|duration|to|in|mg|mm|weight|mass|body|wing"
    r"|length|width|size|original|trait|name|value|unit|mean|avg|total|num|eggs|egg|larval|pupal|adult|hatch"
    r"|survival|\d+"
)
_COPY_NUMBERS = set("23456789")  # as in 'SD 2', a second column with the same header

CONTAINER = r"\b(box|cup|cage|tray|dish|vial|tube|plate|jar|pot|leaf|sample)\b"
COUNTS = r"\b(eggs|fecundity|fertility|offspring|progeny|daughters|ovarioles|egg (count|number|load|production))\b"
SIZES = r"\b(weight|wt|mass|length|width|size|area|diameter|volume|wing ?span)\b"
LIFESPAN = r"life ?span|longevity|death|died|survival time|days (lived|survived|alive)"
_SHARE = r"(percent |percentage |pct |perc |prop |proportion |mean )?"
_STAGE_OF = rf"(({_STAGE})( to ({_STAGE}))? )?"

# For each role, patterns from the most to the least certain. A header equal to the role beats them all.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "temperature": (
        r"(temp|temperature|temperatura|temperatur|tmean|tavg|t2m)"
        r"( ?(deg(rees?)?)? ?(c|f|k|celsius|fahrenheit|kelvin))?",
        r"t( [cfk])?|(deg(rees?)? ?)?[cf]|celsius|fahrenheit"
        r"|(mean|avg|average|rearing|test|assay|air) temp(erature)?( [cfk])?"
        r"|temp(erature)? (mean|avg|average)( [cfk])?",
        r"(?!.*\b(min|max|minimum|maximum|sd|se|var|unit|dew)\b)(.* )?(temp|temperature)( .*)?",
    ),
    "amplitude": (
        rf"((daily|diurnal|temp|temperature|thermal) )*(amplitude|dtr){_DEGREES}",
        rf"(daily|diurnal) ((temp|temperature|thermal) )?range{_DEGREES}",
    ),
    "night_temperature": (rf"(night( ?time)?|dark|scotophase) {_AIR}{_DEGREES}|{_AIR} (at )?night{_DEGREES}",),
    "day_hours": (
        r"(light|warm) hours|hours (of )?(light|day)|photophase|thermophase|day ?length|photoperiod|l d|light",
    ),
    "first_temperature": (rf"first {_AIR}{_DEGREES}",),
    "first_days": (rf"first ({_DAYS})|({_DAYS}) at first( temp(erature)?)?",),
    "regime": (r"(temp|temperature|thermal) regime|regime (name|id)",),
    "rate": (
        rf"(mean |avg |average )?({_RATE}|mdr|dr)( mean)?( (per|1) ({_DAYS}))?|1 ({_DAYS}|time)",
        rf"median ({_RATE})|(percent )?(dev|development) per day",
        r"r|(?!.*\b(survival|hatch|hatching|emergence|pupation|death|mortality)\b)\w+( dev\w*)? rate",
    ),
    "time": (
        rf"(mean |avg |average )({_TIME}|{_DAYS})( (in )?({_DAYS}))?|({_TIME}|{_DAYS}) mean",
        rf"({_TIME}|dt|lifespan|life span|longevity|(dev|development) ({_DAYS}))( (in )?({_DAYS}))?|days|hours|weeks",
        rf"median( ({_TIME}|{_DAYS}))?( ({_DAYS}))?|mean",
        rf"({_DAYS}|time|age) (to|at|until|of) \w+( \w+)?|day|age",
        r"day (emerged|hatched|pupated|died)|(emergence|hatch|hatching|pupation|death) day|days (lived|survived|alive)"
        r"|development",
    ),
    "n": (r"n (insects|individuals|total|set|initial|start)|sample size|cohort size|initial( n| number)?|no",),
    "sd": (rf"(.* )?({_SD})( .*)?",),
    "se": (rf"(.* )?({_SE})( .*)?",),
    "lifespan": (),  # a time, whose header `says_lifespan`
    "survival": (
        rf"{_SHARE}(survival|surv|survived|surviving)( (percent|pct|rate))?|pea",
        rf"{_SHARE}{_STAGE_OF}(survival|survivorship|viability)( (percent|pct|rate))?",
    ),
    "mortality": (rf"{_SHARE}mortality( (percent|pct))?",),
    "replicate": (r"rep(licate|lication|etition)?( (no|id|number))?", r"cohort|cage|cup|tray|vial|dish"),
    "run": (
        r"(run|batch)( (no|nr|number|id))?",
        r"(block|round|trial|experiment|expt?|experimental (run|block))( (no|nr|number|id))?",
    ),
    "start": (
        r"(date |day )?(start|started|set up|setup|begin)( date| day| time)?",
        r"date (laid|set|in)|(lay|set|oviposition) date",
    ),
    "end": (r"(date |day )?(end|ended|finish|stop)( date| day| time)?",),
    "entry": (rf"(entry|entered|enter)( (age|time|day))?( ({_DAYS}))?|(age|time|day) (at|of|on) entry( ({_DAYS}))?",),
    "lower": (rf"(left|from|lower( bound| limit)?|last seen)( ({_DAYS}|time))?|({_DAYS}|time) (lower|from)",),
    "upper": (rf"(right|to|upper( bound| limit)?|first seen)( ({_DAYS}|time))?|({_DAYS}|time) (upper|to)",),
    "status": (r"fate|outcome|event|censor(ed|ing)?|cens|(final |end )?(status|state)|result",),
    "count": (
        r"counts|freq(uency)?|number|number of insects|insects",
        r"(n|no|num|number)( of)? ?(obs|observed|observations|ind|inds|indiv|individuals|insects)|num",
    ),
    "id": (
        r"(insect|individual|ind|specimen|animal|female|larva|mosquito) (id|no|number)|individual|ind|specimen",
        r"female|insect|animal|mosquito",
    ),
    "day": (
        rf"(check|census|observation|adult) (day|age)|age( ({_DAYS}))?|({_DAYS}) (after|since|post|from) .*",
        rf"days|week|weeks|hours?|time( ({_DAYS}))?|x",
        r"(check |census |observation )?date",
    ),
    "degree_days": (
        r"((acc|accumulated|cum|cumulative|growing) )?(degree ?days?|day degrees?|deg ?days?|ddeg|[acg]?dd|d d)"
        r"( ?\d+)?( [cf])?",
        r"(heat|thermal|temperature) (sum|units)|(thermal|physiological) time",
    ),
    "stage": (r"(life|development|developmental) ?stage|instar|stadium",),
    "events": (
        rf"{_TALLY}(emerged|hatched|pupated|moulted|molted|eclosed|completed|emergences?|emerging|events)( \w+)?",
    ),
    "dead": (rf"{_TALLY}(dead|deaths?|died)( (larvae|pupae|insects|total|today))?",),
    "lost": (rf"{_TALLY}(lost|escaped|escapes|missing|removed|censored)",),
    "alive": (
        rf"{_TALLY}((females? )?(alive|living|live)( females?)?|survivors|remaining)",
        rf"{_TALLY}females",
    ),
    "males": (rf"{_TALLY}(alive |living |live )?males?( alive| living)?",),
    "eggs": (rf"{_TALLY}(eggs|egg count|eggs laid|fecundity)", rf"{_TALLY}(offspring|progeny)"),
    "hatched": (rf"{_TALLY}(eggs )?hatch(ed)?( eggs)?",),
    "fed": (rf"{_TALLY}(blood ?)?(fed|feed|meal)",),
    "sex": (r"gender",),
    "value": (
        r"measurements?|values|trait value"
        rf"|(?!.*\b(per day|daily|day|rate|hatch\w*|dead|set|initial|to)\b).*{COUNTS}.*"
        rf"|(?!.*\b(sample|cohort|group|day|time|stage|period|cycle|photo\w*|cage|cup|n)\b).*{SIZES}.*",
    ),
    "unit": (r"units",),
    "trait": (r"vital rate|quantity",),
    "tmin": (rf"{_AIR} ?min(imum)?{_DEGREES}|min(imum)?( ?{_AIR})?{_DEGREES}|low|tn",),
    "tmax": (rf"{_AIR} ?max(imum)?{_DEGREES}|max(imum)?( ?{_AIR})?{_DEGREES}|high|tx",),
    "age": (rf"(pivotal |adult |female )?age( (class|interval))?( x)?( (in )?({_DAYS}))?|x( ({_DAYS}))?",),
    "lx": (r"l x|survivorship|age specific survival( rate)?",),
    "mx": (r"m x|age specific (fecundity|fertility)|(daughters|female (eggs|offspring|progeny)) (per )?female( .*)?",),
}

# What a column holds, where the name of its role does not say it well.
_CONTENTS = {
    "temperature": "the temperatures",
    "time": "the time taken to develop",
    "lifespan": "how long they lived",
    "rate": "the rate of development",
    "survival": "the share that survived",
    "mortality": "the share that died",
    "value": "another trait, which is not development",
    "day": "the day of each check",
    "degree_days": "the degree-days",
    "start": "the day of the start",
    "end": "the day of the end",
    "lower": "the last check before each event",
    "upper": "the first check after each event",
    "entry": "each insect's age when first watched",
    "status": "what became of each insect",
    "count": "the number of insects in each row",
    "n": "the number of insects",
    "events": "the numbers that completed the stage",
    "alive": "the numbers alive",
    "dead": "the numbers that died",
    "lost": "the numbers lost",
    "id": "each insect's label",
    "replicate": "the replicates",
    "run": "the runs",
    "sd": "the SDs",
    "se": "the SEs",
    "tmin": "the minima",
    "tmax": "the maxima",
}


def _parts(word: str) -> list[str]:
    """Split a word that is several run together. A number after a single word is part of its name, as in 'temp2'."""
    parts = re.findall(_JOINABLE, word)
    return parts if "".join(parts) == word and sum(map(str.isalpha, parts)) > 1 else [word]


@cache
def plain(header: str) -> str:
    """Reduce a header to lower-case words, without accents, punctuation or anything in brackets."""
    text = re.sub(r"\(.*?\)|\[.*?\]|(±|\+/?-).*", " ", header) or header
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.replace("º", "°").replace("Â°", "°"))
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    words = re.findall(r"[^\W_]+", text.lower())
    return " ".join(" ".join(_parts(word)) for word in words)


def rank(role: str, header: str) -> int | None:
    """Rank a header for a role: 0 for its own name, more for less certain synonyms, and None for no match."""
    words = plain(header)
    if words == role.replace("_", " "):
        return 0
    if role not in ("sd", "se") and re.search(rf"\b({_SD}|{_SE})\b", words):
        return None
    for place, pattern in enumerate(SYNONYMS[role], start=1):
        if re.fullmatch(pattern, words):
            return place
    return None


def suits(header: str, *wanted: str) -> bool:
    """Tell whether the header could name any of these roles."""
    return any(rank(role, header) is not None for role in wanted)


def first_suited(header: str, wanted: Iterable[str]) -> str | None:
    """Find the first of these roles that the header could name."""
    return next((role for role in wanted if suits(header, role)), None)


def without_words(pattern: str, words: str) -> str:
    """Return what is left, with single spaces, when all that matches the pattern is taken out."""
    return " ".join(re.sub(pattern, " ", words).split())


def stage_name(header: str) -> str | None:
    """Find the life stage that a header such as 'Egg (days)' or 'days_to_pupa' names."""
    filler = rf"\b({_DAYS}|mean|time|dt|duration|period|stage|to|as|in|date|of|n|no|number|dev|development)\b(?! [1-9])"
    words = without_words(filler, plain(header))
    words = re.sub(r"^(egg )?incubation$", "egg", words)
    words = re.sub(r"^adults? (longevity|life ?span)$", "adult", words)
    return words if re.fullmatch(rf"({_STAGE})( ({_STAGE}))?", words) else None


def as_named(header: str) -> str:
    """Name a column as an option must: by its position, if it has no header."""
    return re.sub(r"^column (?=\d+$)", "", header)


def names_development(header: str) -> bool:
    """Tell whether a header speaks of development, of an immature stage, or of the event that ends one."""
    events = r"\b(dev|devel\w*|dt|mdr|dr|hatch\w*|pup\w*|emerg\w*|eclos\w*|incubation|mou?lt\w*|matur\w*|to adult\w*)\b"
    is_other = says_lifespan(header) or re.search(rf"growth|{SIZES}|surviv|mortal|lay|fecund|consum", plain(header))
    return not is_other and (names_immatures(header) or bool(re.search(events, plain(header))))


def is_bare(header: str) -> bool:
    """Tell whether a header such as 'Mean time (days)' or 'rate' has no word for what was timed."""
    statistics = "mean|median|avg|average|percent|total"
    return not without_words(
        rf"\b({_DAYS}|{statistics}|time|duration|period|age|rate|velocity|stage|per|in|of|1)\b", plain(header)
    )


def is_plain(header: str) -> bool:
    """Tell whether the header of a time or a rate says what it is of. With no other word, that is development."""
    if plain(header) in ("mean", "median"):
        return False
    return is_bare(header) or names_development(header) or says_lifespan(header) or bool(stage_name(header))


def names_immatures(header: str) -> bool:
    return bool(re.search(_IMMATURES, plain(header)))


def says_lifespan(header: str) -> bool:
    """Tell whether a header speaks of the length of life. The 'longevity' of a nymph is how long it stays one."""
    words = plain(header)
    if names_immatures(header):
        words = words.replace("longevity", "")
    return bool(re.search(LIFESPAN, words))


def is_adult_life(name: str, stages: Iterable[str]) -> bool:
    """Tell whether a stage's times are lifespans: it says so, or is the 'Adult' after the days in other stages."""
    is_arrival = re.search(r"\b(to|day|date|age|emerg\w*)\b", plain(name))
    follows_others = any(map(names_immatures, stages))
    return says_lifespan(name) or (stage_name(name) in ("adult", "adults") and follows_others and not is_arrival)


def says_time(header: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return any(re.fullmatch(rf"{_DAYS}|time|duration|period", word) for word in (*words, *plain(header).split()))


def is_tally(header: str) -> bool:
    """Tell whether a header such as 'Total eggs' or 'No. of pupae' counts things, and so times no stage."""
    words = plain(header)
    counting = re.search(r"^(n|no|number) \D|^total eggs|\b(laid|count)\b|^(total )?(hatched|pupated|emerged)$", words)
    counting = counting or re.fullmatch("total hatch", words)
    return not says_time(header) and bool(counting or "%" in header or header.startswith("#"))


def names_traits(header: str) -> bool:
    """Tell whether a column would name each row's trait, in a long table of several."""
    return bool(re.fullmatch(r"(original )?trait( name)?|variable|character", plain(header)))


def is_treatment(header: str) -> bool:
    return plain(header) in ("treatment", "trt", "treat")


@cache
def is_heading(text: str) -> bool:
    """Tell whether a cell's text names a role, a stage or a usual label."""
    if plain(text) in ("stage", "species", "strain", "date time", "timestamp", "unit", "value"):
        return True
    return stage_name(text) is not None or suits(text, *SYNONYMS)


def candidates(role: str, headers: Iterable[str]) -> list[str]:
    """List the headers that suit a role best."""
    ranks = {}
    for header in headers:
        place = rank(role, header)
        if place is not None:
            ranks[header] = place
    best = min(ranks.values(), default=0)
    return [header for header, place in ranks.items() if place == best]


def contents(role: str) -> str:
    return _CONTENTS.get(role, f"the {role.replace('_', ' ')}")


def holds(role: str, header: str, name: str = "") -> Answer:
    """Make the answer that gives a column a role. The option names it by `name`, or else by its header."""
    column = header.capitalize() if as_named(header) != header else f"'{header}'"
    return Answer(f"{column} holds {contents(role)}", {"columns": {role: name or header}})


def to_be_named(role: str) -> Answer:
    """Make the answer that leaves the user to name the column for a role."""
    return Answer(f"Name the column that holds {contents(role)}", {"columns": {role: Blank("COLUMN")}})


def only(place: str, role: str, headers: list[str]) -> str | None:
    """Return the one header that could play a role, or None if there is none. Ask which if there are several."""
    if len(headers) > 1:
        raise InputError(
            f"{place}: the columns {listing(map(repr, headers))} could each be the {role}.",
            *(holds(role, header) for header in headers),
            to_be_named(role),
            code="unclear-column",
            role=role,
            columns=headers,
        )
    return headers[0] if headers else None


def _subject(header: str) -> set[str]:
    """Find the words that say what was measured: the same for 'Mean time' and 'SD of days'."""
    words = without_words(rf"\b({_SD}|{_SE}|mean|median|avg|average|of)\b", plain(header))
    words = words.replace("mdr", "rate")
    words = re.sub(r"\b(time|duration|dt|day|hours)\b", "days", words)
    return set(words.split())


def spread_of(role: str, measure: str, headers: list[str], rivals: list[str]) -> list[str]:
    """Find the sd or se columns that belong to the column `measure`, and not to one of its `rivals`."""
    subjects = {header: _subject(header) for header in headers if suits(header, role)}
    measured = _subject(measure)
    same = [header for header, subject in subjects.items() if subject and subject == measured]
    if same:
        return same
    partly_same = [header for header, subject in subjects.items() if subject and subject <= measured]
    if partly_same:
        return partly_same
    bare = [header for header, subject in subjects.items() if subject <= _COPY_NUMBERS]
    if not rivals and len(bare) < 2:
        return bare
    # A bare 'SD' among several measures belongs to the one on its left.
    order = [header for header in headers if header == measure or header in rivals or header in bare]
    following = order[order.index(measure) + 1 :]
    if following and following[0] in bare:
        return [following[0]]
    return []
