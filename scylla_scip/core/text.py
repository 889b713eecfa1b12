"""Makes text from users' files safe to show."""


def printable(text: str, substitute: str = "?") -> str:
    """Replace control characters and undecodable bytes, which a terminal would obey or a report could not encode."""
    return "".join(character if character.isprintable() else substitute for character in text)
