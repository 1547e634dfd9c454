"""The entry point: from arguments to an exit code, with one line for each error that is the user's."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress
from types import FrameType
from typing import NoReturn

import click

from sbb_lrqc.cli.commands import commands
from sbb_lrqc.errors import InputError

BUG = 1
BAD_INPUT = 2
INTERRUPTED = 130


def main() -> NoReturn:
    # Read when NumPy loads. The workers are the parallelism; BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a case's name need not fit the terminal's encoding
            stream.reconfigure(errors="replace")
    code = run(sys.argv[1:])
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if _flushed() and not any(thread.name.startswith("sbb-lrqc") for thread in threading.enumerate()):
        sys.exit(code)
    # An orderly shutdown can hang or crash while a worker is inside a solver, and complains of a closed pipe.
    os._exit(code)


def run(arguments: Sequence[str]) -> int:
    try:
        # Not `commands.main`, which turns Ctrl-C into its own error and exit code.
        with commands.make_context("sbb-lrqc", list(arguments)) as context:
            return commands.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "sbb-lrqc"
        return _fail(f"error: {error.format_message()} See '{command} --help'.", BAD_INPUT)
    except InputError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except MemoryError as error:
        return _fail(f"error: memory ran out: {error}".removesuffix(": "), BAD_INPUT)
    except BrokenPipeError:  # as in `sbb-lrqc --help | head`
        return 1
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except Exception as error:  # not left to Python, whose shutdown may hang on a worker that is inside a solver
        with suppress(OSError):
            traceback.print_exc()
        return _fail(f"internal error: {type(error).__name__}: {error}", BUG)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt, but not inside an import, which may swallow it: then signal again shortly."""
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    if frame is None or not hasattr(signal, "pthread_kill"):
        raise KeyboardInterrupt
    again = threading.Timer(0.02, signal.pthread_kill, [threading.get_ident(), number])
    again.daemon = True
    again.start()


def _fail(message: str, code: int) -> int:
    with suppress(OSError):
        click.echo("sbb-lrqc: " + "".join(c if c.isprintable() else " " for c in message), err=True)
    return code


def _flushed() -> bool:
    try:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
    except OSError:
        return False
    return True
