"""The two errors that a caller can meet."""


class InputError(ValueError):
    """An argument or a file is wrong. The commands exit with 2 for this."""

    problems: tuple[str, ...]
    """A line for each mistake, which names the argument, or the file and the key."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(RuntimeError):
    """The input was read, but the run came to no result. The commands exit with 1 for this."""
