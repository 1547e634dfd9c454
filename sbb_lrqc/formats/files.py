"""Reading files as people save them, and writing files so that a failure never costs the old contents."""

import codecs
import errno
import json
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sbb_lrqc.errors import InputError
from sbb_lrqc.formats.limits import MAX_FILE_BYTES
from sbb_lrqc.formats.tables.case import one_line

_STREAMS = {"/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}
_LINE_END = re.compile(r"(?<!\r)\r++\n")  # a file that was converted twice has two returns


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in any encoding that `decode` knows, or an InputError that says why there is none."""
    return decode(read_bytes(path), one_line(os.fspath(path), 1000))[0]


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    origin = one_line(os.fspath(path), 1000)
    try:
        with Path(path).open("rb") as stream:
            # A pipe has no size, so the read has a limit too.
            if os.fstat(stream.fileno()).st_size <= MAX_FILE_BYTES:
                data = stream.read(MAX_FILE_BYTES + 1)
                if len(data) <= MAX_FILE_BYTES:
                    return data
    except (OSError, ValueError) as error:
        raise InputError(f"{origin}: cannot read it: {getattr(error, 'strerror', error)}") from None
    raise InputError(f"{origin}: the file is larger than the limit of {MAX_FILE_BYTES >> 20} MB")


def decode(data: bytes, origin: str) -> tuple[str, bool]:
    """The text, with "\\n" for every line end, and whether its encoding is only a guess.

    UTF-8, UTF-16 and UTF-32 are recognised, with or without their marks. The guess is Windows-1252, which has
    the digits and the punctuation of every other code page, so a wrong guess changes no number.
    """
    encoding, guessed = json.detect_encoding(data), False
    try:
        text = data.decode(encoding, errors="strict" if encoding.startswith("utf-8") else "replace")
    except UnicodeDecodeError:
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text or (guessed and len(text) > 80 and not re.search("[0-9]", text)):
        cause = "not a text file, or its encoding is unknown; unpack an archive first, and save text as UTF-8"
        raise InputError(f"{origin}: {cause}")
    if not text or text.isspace():
        raise InputError(f"{origin}: the file is empty")
    return _LINE_END.sub("\n", text).replace("\r", "\n") if "\r" in text else text, guessed


def write_atomic(path: str | os.PathLike[str], data: str | bytes | Iterable[bytes]) -> None:
    """Replace the file whole or not at all. A link is followed; a device or a pipe is written in place."""
    data = data.encode(errors="replace") if isinstance(data, str) else data
    content = [data] if isinstance(data, bytes) else data
    target = Path(path)
    try:
        if str(target) in _STREAMS:
            # Even when redirected to a file: replacing or reopening it would lose the rest of the output.
            sys.stdout.flush()
            with os.fdopen(_STREAMS[str(target)], "wb", closefd=False) as stream:
                stream.writelines(content)
        elif _is_special(target):
            target.write_bytes(b"".join(content))
        else:
            _replace(target.resolve(), content)
    except (OSError, ValueError, RuntimeError) as error:
        raise _cannot_write(path, error) from None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, and not after a long run, if `write_atomic` could not write here. Changes nothing."""
    target = Path(path)
    try:
        if str(target) not in _STREAMS and not _is_special(target):
            probe = _beside(target.resolve())
            probe.touch(exist_ok=False)
            probe.unlink()
    except (OSError, ValueError, RuntimeError) as error:
        raise _cannot_write(path, error) from None


def _is_special(target: Path) -> bool:
    """Whether the target is a device or a pipe. Fails on one that must not be overwritten."""
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return False
    if stat.S_ISDIR(mode):
        raise OSError(errno.EISDIR, "it is a folder")
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    return not stat.S_ISREG(mode)


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")


def _replace(target: Path, content: Iterable[bytes]) -> None:
    temporary = _beside(target)
    try:
        # Not tempfile, whose files only their owner can read.
        with temporary.open("xb") as stream:
            with suppress(OSError):  # a new file, or a file system without permissions
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            stream.writelines(content)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _cannot_write(path: str | os.PathLike[str], error: Exception) -> InputError:
    missing = isinstance(error, FileNotFoundError)
    cause = "its folder does not exist" if missing else getattr(error, "strerror", None) or error
    return InputError(f"cannot write {one_line(os.fspath(path))}: {one_line(cause)}")
