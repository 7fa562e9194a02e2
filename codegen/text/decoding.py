"""Bytes to text, whatever the encoding and the line ends."""

import codecs
import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from yaugen.codegen.support.errors import YaugenError

FilePath = str | os.PathLike[str]

LONGEST_LINE = 1_000_000
_BLOCK_BYTES = 1 << 16
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook (xlsx, ods) or a zip archive. Save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document (xls). Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"%PDF-": "a PDF. Save its content as plain text",
    b"{\\rtf": "rich text. Save it as plain text",
}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    # Names and numbers are ASCII, so taking the wrong code page can only garble remarks and units.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("yaugen-windows", _as_windows_text)


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or else by being mostly ASCII when so read."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        for _, encoding in _MARKS:
            sample = head[:4096].decode(encoding, "replace")
            plain = sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in sample)
            if 2 * plain > len(sample):
                return encoding
    return None


class TextFile:
    """A file or a pipe, read once from start to end. Every line end becomes a line feed."""

    def __init__(self, name: str, file: BinaryIO) -> None:
        self.name = name
        self.bytes_read = 0
        self._file = file
        details = os.fstat(file.fileno())
        self._size = details.st_size if stat.S_ISREG(details.st_mode) else 0

    @property
    def fraction(self) -> float | None:
        """How much has been read, where the size is known."""
        return min(1.0, self.bytes_read / self._size) if self._size else None

    def pieces(self) -> Iterator[str]:
        block = self._read()
        decoder = self._decoder(block)
        line_ends = io.IncrementalNewlineDecoder(None, translate=True)
        held = ""
        while True:
            try:
                text = held + decoder.decode(block, final=not block)
            except UnicodeError as error:
                raise YaugenError(
                    f"{self.name}: the file is cut short or mixes encodings. Save it as UTF-8."
                ) from error
            # Python's csv module on Windows often ends lines in CR CR LF, which a block may split.
            held = text[len(text.rstrip("\r")) :][-2:] if block else ""
            text = text.removesuffix(held)
            text = text.replace("\r\r\n", "\n").replace("\ufeff", "").replace("\x1a", "")
            if "\0" in text:
                raise YaugenError(
                    f"{self.name}: the file holds zero bytes, so it is binary or damaged. "
                    "Save it as plain text."
                )
            yield line_ends.decode(text, final=not block)
            if not block:
                return
            block = self._read()

    def lines(self) -> Iterator[str]:
        """Each line, without its end."""
        unfinished, count = "", 0
        for piece in self.pieces():
            *lines, unfinished = (unfinished + piece).split("\n")
            count += len(lines)
            yield from lines
            if len(unfinished) > LONGEST_LINE:
                raise YaugenError(
                    f"{self.name}: line {count + 1} is longer than {LONGEST_LINE:,} characters. "
                    "Put each row on a line of its own."
                )
        if unfinished:
            yield unfinished

    def _read(self) -> bytes:
        try:
            block = self._file.read(_BLOCK_BYTES)
        except OSError as error:
            raise _unreadable(self.name, error) from error
        self.bytes_read += len(block)
        return block

    def _decoder(self, head: bytes) -> codecs.IncrementalDecoder:
        for signature, advice in _SIGNATURES.items():
            if head.startswith(signature):
                raise YaugenError(f"{self.name}: the file is {advice}.")
        if encoding := _wide_encoding(head):
            return codecs.getincrementaldecoder(encoding)()
        return codecs.getincrementaldecoder("utf-8")("yaugen-windows")


def _unreadable(name: str, error: OSError) -> YaugenError:
    if isinstance(error, FileNotFoundError):
        return YaugenError(f"{name}: there is no such file. Check the path.")
    if os.path.isdir(name):
        return YaugenError(f"{name}: this is a folder. Name a file in it.")
    return YaugenError(f"{name}: the file cannot be read: {error.strerror or error}.")


@contextmanager
def open_text(path: FilePath) -> Iterator[TextFile]:
    name = os.fspath(path)
    try:
        file = open(name, "rb")  # noqa: SIM115 (the caller's own OS errors must pass unchanged)
    except OSError as error:
        raise _unreadable(name, error) from error
    except ValueError as error:
        raise YaugenError(f"{name!r} cannot be the name of a file.") from error
    with file:
        yield TextFile(name, file)


def read_text(path: FilePath, limit_bytes: int) -> str:
    """A whole file. One over the limit is refused without being read to its end."""
    pieces = []
    with open_text(path) as file:
        for piece in file.pieces():
            if file.bytes_read > limit_bytes:
                raise YaugenError(
                    f"{file.name}: the file is too large: the limit is {limit_bytes:,} bytes. "
                    "Check that it is the right file, or shorten it."
                )
            pieces.append(piece)
    return "".join(pieces)
