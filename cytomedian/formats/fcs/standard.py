"""Rewriting the keywords of any FCS file as FCS 3.1 defines them."""

import re
from contextlib import suppress
from datetime import date, datetime

from cytomedian.formats.fcs.keywords import Keywords

_DEFINED = re.compile(
    r"\$((BEGIN|END)(ANALYSIS|DATA|STEXT)|BYTEORD|DATATYPE|MODE|NEXTDATA|PAR|TOT|ABRT|BTIM|CELLS|COM|CSMODE"
    r"|CSVBITS|CSV\d+FLAG|CYT|CYTSN|DATE|ETIM|EXP|FIL|GATE|GATING|INST|LAST_MODIFIE[DR]|LOST|OP|ORIGINALITY"
    r"|PKN?\d+|PLATEID|PLATENAME|PROJ|SMNO|SPILLOVER|SRC|SYS|TIMESTEP|TR|VOL|WELLID"
    r"|P\d+([BDEFGLNOPRSTV]|CALIBRATION)|G\d+[EFNPRSTV]|R\d+[IW])"
)
_REAL = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_FORMS = {
    re.compile(r"\$(ABRT|LOST|P\d+[OP])"): re.compile(r"\d+"),
    re.compile(r"\$P\d+L"): re.compile(r"\d+(,\d+)*"),
    re.compile(r"\$P\d+V"): re.compile(_REAL),
    re.compile(r"\$P\d+D"): re.compile(rf"(Linear|Logarithmic),{_REAL},{_REAL}"),
    re.compile(r"\$TR"): re.compile(r"[^,]+,\d+"),
}
"""The keywords whose values have a set form, which a strict reader would refuse the file for."""
_FROM_3_2 = {"$CARRIERID": "$PLATEID", "$LOCATIONID": "$WELLID"}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATES = (
    re.compile(r"(?P<day>\d\d?)[-/. ](?P<month>[A-Z]{3})[-/. ](?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<year>\d{4})[-/. ](?P<month>[A-Z]{3}|\d\d?)[-/. ](?P<day>\d\d?)"),
)
_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d+)|:(\d+))?")


def as_fcs_3_1(keywords: Keywords) -> dict[str, str]:
    """Return the keywords with dates as dd-mmm-yyyy and times as hh:mm:ss.cc.

    A keyword that FCS 3.1 does not define, or whose value cannot be put in its form, is kept without its $.
    """
    given = {new: keywords[old] for old, new in _FROM_3_2.items() if old in keywords}
    for stamp, clock in (("$ENDDATETIME", "$ETIM"), ("$BEGINDATETIME", "$BTIM")):
        with suppress(ValueError):
            moment = datetime.fromisoformat(keywords.get(stamp, ""))
            given |= {"$DATE": moment.date().isoformat(), clock: moment.time().isoformat()}
    written: dict[str, str] = {}
    for name, value in (given | dict(keywords)).items():
        standard = _standard_value(name, value)
        if not name.startswith("$") or (_DEFINED.fullmatch(name) and standard):
            written[name] = standard
        else:
            written.setdefault(name.lstrip("$"), value)
    return written


def _standard_value(name: str, value: str) -> str:
    """Return the value in its keyword's form, or "" if it has none. A date that reads two ways has none."""
    if name == "$DATE":
        return _date(value)
    if name in ("$BTIM", "$ETIM"):
        return _time(value)
    form = next((form for names, form in _FORMS.items() if names.fullmatch(name)), None)
    spellings = value, re.sub(r"\.0*$", "", value)
    return next(filter(form.fullmatch, spellings), "") if form else value


def _date(text: str) -> str:
    if found := next(filter(None, (form.fullmatch(text.upper()) for form in _DATES)), None):
        with suppress(ValueError):
            month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
            year = datetime.strptime(found["year"], "%Y" if len(found["year"]) == 4 else "%y").year
            day = date(year, month, int(found["day"])).day
            return f"{day:02}-{_MONTHS[month - 1]}-{year:04}"
    return ""


def _time(text: str) -> str:
    """Return a time as hh:mm:ss.cc, or "". After a third colon come sixtieths, or else milliseconds."""
    if not (found := _TIME.fullmatch(text)):
        return ""
    hours, minutes, seconds, decimals, ticks = found.groups("")
    if ticks:
        decimals = f"{int(ticks) * 100 // 60:02}" if len(ticks) < 3 and int(ticks) < 60 else ticks
    return f"{int(hours):02}:{minutes}:{seconds}" + (f".{decimals[:2]:0<2}" if decimals else "")
