"""FCS bytes put together without the project's writer, so that they can be as odd as real files."""

import numpy as np

START = 4096


def fcs_bytes(data, count, names=("A", "B"), bits=32, keywords=(), version="3.1", header=None, tail=""):
    """Little-endian floats unless `keywords` say otherwise. A value of None leaves a keyword out."""
    end = START + len(data) - 1
    words = {"$BYTEORD": "1,2,3,4", "$DATATYPE": "F", "$MODE": "L", "$PAR": len(names), "$TOT": count}
    words |= {"$BEGINDATA": START, "$ENDDATA": end, "$NEXTDATA": 0}
    for n, name in enumerate(names, 1):
        width = bits if np.isscalar(bits) else bits[n - 1]
        words |= {f"$P{n}N": name, f"$P{n}B": width, f"$P{n}R": 1024, f"$P{n}E": "0,0"}
    words |= dict(keywords)
    text = ("/" + "".join(f"{k}/{v}/" for k, v in words.items() if v is not None) + tail).encode("latin-1")
    offsets = b"".join(b"%8d" % n for n in (58, 57 + len(text), *(header or (START, end)), 0, 0))
    return (f"FCS{version}    ".encode() + offsets + text).ljust(START) + data


def float_bytes(events, names=None, keywords=(), **options):
    events = np.asarray(events, "<f4")
    return fcs_bytes(
        events.tobytes(), len(events), names or "ABCDEFGH"[: events.shape[1]], 32, keywords, **options
    )


def chained(*makers):
    """Data sets in one file. Each maker takes the keywords that link it to the next."""
    links = [{"$NEXTDATA": len(make({}))} for make in makers[:-1]] + [{}]
    return b"".join(make(link) for make, link in zip(makers, links, strict=True))


def lmd_bytes(events):
    return chained(
        lambda link: float_bytes(events // 4, ["FS Lin", "FL1 Log"], link, version="2.0"),
        lambda link: float_bytes(events, ["FS", "FL1"], link, version="3.0"),
    )


NAMES = ("FSC-A", "FL1-A", "FL2-A", "Time")
SPILL = {"$SPILLOVER": "2,FL1-A,FL2-A,1,0.25,0.125,1", "$TIMESTEP": "0.01"}


def cells(count, seed=0):
    """Return stored values for NAMES, which spill as SPILL says, at a thousand events a second."""
    random = np.random.default_rng(seed)
    size, dyes = random.normal(500, 90, count), random.lognormal(4, 1, (2, count))
    columns = [size, *(dyes.T @ [[1, 0.25], [0.125, 1]]).T, np.arange(count) // 10]
    return np.stack(columns, axis=1).astype(np.float32)


def run_bytes(events, keywords=(), **options):
    return float_bytes(events, NAMES, SPILL | dict(keywords), **options)


def unfinished_header(events):
    """As a program writes it that fills in the counts when the run has ended."""
    return run_bytes(events, {"$TOT": 0, "$ENDDATA": 0}, header=(START, 0))


def saved(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path
