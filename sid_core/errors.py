"""The one exception that means "the input is wrong", shared by every layer."""


class InputError(ValueError):
    """Bad input. The message gives the value, the rule and the remedy."""
