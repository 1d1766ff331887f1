"""Users' text in tables that semgz writes."""


def inert_text(text: str) -> str:
    """A cell that a spreadsheet shows as text, where it would otherwise run it as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
