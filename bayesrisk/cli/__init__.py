"""The command line."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from bayesrisk import collector
from bayesrisk.cli import memory
from bayesrisk.cli.arguments import parser, with_option_names
from bayesrisk.exceptions import BayesriskError, BayesriskWarning
from bayesrisk.progress import waiting

__all__ = ["main"]

_BAD_INPUT = 1
# The shell's codes for a program that was ended by SIGINT or SIGPIPE.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def _print_problem(severity: str, message: str, command: str) -> None:
    """Print a warning or an error as one line on standard error."""
    message = with_option_names(message, command)
    line = "".join(character if character.isprintable() else " " for character in message)
    print(f"bayesrisk: {severity}: {line}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code.

    That is 0 for success, 1 for bad input, 2 for bad usage, and 3 if a fit did not converge.
    """
    arguments = parser().parse_args(argv)
    memory.share_between_threads()

    def show_warning(message: Warning | str, *_origin: object, **_output: object) -> None:
        _print_problem("warning", str(message), arguments.command)

    try:
        with warnings.catch_warnings(), collector.seldom():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", BayesriskWarning)
            warnings.showwarning = show_warning
            # The commands import the engine, which --help must not wait for.
            with waiting("Starting"):
                command = import_module(f"bayesrisk.cli.{arguments.command}")
            return command.run(arguments)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except BayesriskError as error:
        problem = str(error)
    except MemoryError as error:
        problem = f"This needs more memory than there is. {error}"
    _print_problem("error", problem, arguments.command)
    return _BAD_INPUT
