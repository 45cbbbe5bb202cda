"""Telling an FCS file from others without loading the parser."""

VERSIONS = ("FCS2.0", "FCS3.0", "FCS3.1", "FCS3.2")


def begins_like_fcs(first_bytes: bytes) -> bool:
    return first_bytes[:6].decode("latin-1") in VERSIONS
