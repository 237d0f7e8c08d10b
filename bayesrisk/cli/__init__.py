"""The command line."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from bayesrisk.cli.arguments import as_flags, parser
from bayesrisk.exceptions import BayesriskError, BayesriskWarning

__all__ = ["main"]


def _say(command: str, message: object, *_: object, kind: str = "warning", **__: object) -> None:
    line = "".join(x if x.isprintable() else " " for x in as_flags(str(message), command))
    print(f"bayesrisk: {kind}: {line}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code.

    That is 0 for success, 1 for bad input, 2 for bad usage, and 3 if a fit did not converge.
    """
    arguments = parser().parse_args(argv)
    say = partial(_say, arguments.command)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", BayesriskWarning)
            warnings.showwarning = say
            # The commands import the engine, which --help must not wait for.
            return import_module(f"bayesrisk.cli.{arguments.command}").run(arguments)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say(f"{error.filename}: {error.strerror}" if error.filename else error, kind="error")
    except BayesriskError as error:
        say(error, kind="error")
    except MemoryError as error:
        say(f"This needs more memory than there is. {error}", kind="error")
    except KeyboardInterrupt:
        return 130
    return 1
