"""Writing files so that a failure leaves no half of one, and says where it happened."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def is_lack_of_room(error: BaseException) -> bool:
    """Whether a disk or a quota is full, or a file has reached the largest size allowed."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing_to(place: str | Path) -> Iterator[None]:
    """A write that finds no room names no file. Within this block it names `place`."""
    try:
        yield
    except OSError as error:
        if is_lack_of_room(error) and error.filename is None:
            error.filename = str(place)
        raise


def write_whole(file: Path, content: bytes) -> None:
    """The file is replaced by one rename, once the content is on the disk."""
    partial = file.with_name(f"{file.name}.partial")
    try:
        with writing_to(file), partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
