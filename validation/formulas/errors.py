"""The sign that a scenario has no closed form."""


class NoFormula(Exception):
    """The scenario has no built-in closed form. The message names the feature that prevents it.

    Example:
        >>> import wearcast
        >>> try:
        ...     wearcast.closed_form(wearcast.example("used-excavator"))
        ... except wearcast.NoFormula as reason:
        ...     print("kijima-1" in str(reason))
        True
    """
