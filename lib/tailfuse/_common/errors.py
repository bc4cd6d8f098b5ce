"""What tailfuse raises and warns."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class TailfuseWarning(UserWarning):
    """Something was left out or looks wrong, and the work went on."""
