"""The exceptions that mean "the user must fix something"."""


class InputError(ValueError):
    """Bad input. The message names the file, the line or key, and the fix."""


class Misfit(InputError):
    """A driver's entry that does not fit the rest of the fleet file."""

    def __init__(self, key: tuple[str, ...], problem: str) -> None:
        super().__init__(f"{'.'.join(key)}: {problem}")
        self.key, self.problem = key, problem


class Ambiguous(ValueError):
    """A number or a date that could be read in two ways, so that no guess is safe."""
