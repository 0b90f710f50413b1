"""What the steps raise. The reader adds the file's name."""


class Problem(Exception):
    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(message)
        self.line = line


def show(value: str | list[str]) -> str:
    """Part of a file, made short and safe for a terminal."""
    text = repr(value)
    return text if len(text) <= 100 else text[:97] + "..."
