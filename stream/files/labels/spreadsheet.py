"""Keeps users' text from being run as a formula by a spreadsheet that opens one of our tables."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(text: str) -> str:
    """With the apostrophe that marks a cell as text, where it needs one."""
    return f"'{text}" if text.lstrip(" '").startswith(_FORMULA_STARTS) else text


def spaced(text: str) -> str:
    """For Audacity's files. A space also keeps a cell text, and Audacity would show an apostrophe."""
    return f" {text}" if text.startswith((*_FORMULA_STARTS, '"')) else text


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell[:1] == "'" and as_text(cell[1:]) == cell else cell


def text_cell(text: str, delimiter: str) -> str:
    """One cell of a table. A spreadsheet may also split at a semicolon, so that is quoted in a CSV."""
    text = as_text(text)
    special = '"\n\r' + delimiter + ";" * (delimiter == ",")
    return '"' + text.replace('"', '""') + '"' if any(c in special for c in text) else text
