"""The one exception that means "the input is wrong", shared by every layer."""


class InputError(ValueError):
    """Bad input. The message gives the value, the rule and the remedy.

    Example:
        >>> import sid_core
        >>> try:
        ...     sid_core.distance_order(0, 3)
        ... except sid_core.InputError as error:
        ...     print(error)
        rows is 0; it must be a whole number of at least 1.
    """


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}.")
