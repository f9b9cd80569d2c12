"""What is wrong with an .nl file."""


class Fault(Exception):
    """What is wrong at the place being read, or else on `line`."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line
