"""Requests and replies over a serial line that may drop or corrupt bytes."""

import os
import secrets
import time

from yaugen.codegen.support.errors import YaugenError
from yaugen.host.serial_protocol import END, REPLY, REQUEST, Call, Reply, framed, unframed

DEFAULT_BAUD = 115_200
_BITS_A_BYTE = 10
_QUIET = 0.02  # seconds without a byte that end a damaged reply; USB adapters pause for 0.016
_FIRST_WAIT, _LONGEST_WAIT = 0.1, 1.0  # seconds of silence before a request is sent again


class LinkError(YaugenError):
    """The board does not answer, or has lost its state."""


class Link:
    """Sends each request until its reply arrives whole. The board carries it out only once."""

    def __init__(self, port: str, baud: int = DEFAULT_BAUD) -> None:
        import serial

        if baud <= 0:
            raise YaugenError(f"The baud rate is {baud}, but must be positive.")
        self.port, self._baud = port, baud
        try:
            self._line = serial.Serial(
                port,
                baud,
                timeout=_QUIET + 3 * _BITS_A_BYTE / baud,
                write_timeout=5,
                exclusive=True,
            )
        except (OSError, ValueError, OverflowError) as error:
            raise YaugenError(_cannot_open(port, error)) from error
        self._sequence = secrets.randbits(16)  # a reply to an earlier run may still be under way
        self._unread = b""
        self._heard = 0  # bytes, since the latest request was first sent
        self.repeats = 0  # of requests, so far

    def close(self) -> None:
        self._line.close()

    def ask(
        self, call: Call, patience: float, word: int = 0, size: int = 0, values: bytes = b""
    ) -> bytes:
        """The content of the reply. Gives up after `patience` seconds."""
        self._sequence = (self._sequence + 1) % 2**16
        request = framed(REQUEST.pack(self._sequence, call, word, size) + values)
        sending = _BITS_A_BYTE * len(request) / self._baud
        deadline = time.monotonic() + patience + 2 * _BITS_A_BYTE * size / self._baud
        wait, self._heard = _FIRST_WAIT, 0
        try:
            while True:
                self._line.write(request)
                if (reply := self._await_reply(sending + wait, deadline)) is not None:
                    return reply
                if time.monotonic() > deadline:
                    raise LinkError(self._no_answer(call, patience))
                wait = min(2 * wait, _LONGEST_WAIT)
                self.repeats += 1
        except OSError as error:
            raise LinkError(f"The line to {self.port} broke: {error}") from error

    def _await_reply(self, wait: float, deadline: float) -> bytes | None:
        """None once the line is quiet: at once after damage, and otherwise after `wait`."""
        damaged, last_byte = False, time.monotonic()
        while time.monotonic() <= deadline:
            if not (arrived := self._line.read(max(self._line.in_waiting, 1))):
                if damaged or time.monotonic() > last_byte + wait:
                    break
                continue
            self._heard, last_byte = self._heard + len(arrived), time.monotonic()
            *frames, self._unread = (self._unread + arrived).split(END)
            for message in map(unframed, filter(None, frames)):
                sequence, kind = REPLY.unpack_from(message) if message else (None, Reply.DAMAGED)
                damaged |= kind == Reply.DAMAGED
                if sequence == self._sequence and kind == Reply.RESTARTED:
                    raise LinkError(
                        f"The board on {self.port} has restarted. Look for a watchdog, a stack "
                        "overflow or a weak supply."
                    )
                if message and sequence == self._sequence and kind == Reply.DONE:
                    return message[REPLY.size :]
        return None

    def _no_answer(self, call: Call, patience: float) -> str:
        heard = f"{self._heard:,} bytes came, but no whole reply" if self._heard else "nothing came"
        if call is Call.HELLO:
            return (
                f"No harness answers on {self.port} at {self._baud} baud: {heard}. Check the baud "
                "rate, and that the firmware runs the harness from `yaugen generate --harness`."
            )
        return (
            f"The board on {self.port} did not answer {call.name.lower()} within {patience:g} s: "
            f"{heard}. It may have faulted, or the line may be too noisy."
        )


def _cannot_open(port: str, error: Exception) -> str:
    from serial.tools.list_ports import comports

    number = getattr(error, "errno", None)
    reason = os.strerror(number) if number and os.name == "posix" else str(error)
    if os.name == "posix" and os.path.exists(port):
        advice = "Check that it is a serial port, that you may use it, and that no monitor has it."
    else:
        found = ", ".join(sorted(each.device for each in comports()))
        advice = f"This computer has {found}." if found else "No serial port was found."
    return f"The port {port} cannot be opened: {reason}. {advice}"
