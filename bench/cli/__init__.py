"""The `glmmbench` command."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from problems.errors import InputError, InputWarning

# Each module has `add_arguments(parser)` and `main(arguments) -> exit status`, and is imported only if called.
COMMANDS = {
    "run": ("bench.cli.run", "run one configuration, a sweep or a study"),
    "challenge": ("bench.cli.challenge", "set your sampler against the published leaders"),
    "search": ("bench.cli.search", "find each rival's best settings, and write the comparison as a study"),
    "reference": ("bench.cli.reference", "make the reference posterior that runs of a model are held to"),
    "report": ("bench.cli.report", "write the report of stored results"),
    "fit": ("bench.cli.fit", "fit a formula to your own data"),
    "check": ("bench.cli.check", "test a sampler against exact and reference posteriors"),
    "export": ("bench.cli.export", "write a problem as plain tables, and as Stan and BUGS programs"),
    "list": ("bench.cli.listing", "list the problems, samplers, priors, centerings, budgets and studies"),
}

BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] not in COMMANDS:
        overview = _overview()
        overview.parse_args(words)
        overview.print_help()
        return BAD_INPUT
    name, summary = COMMANDS[words[0]]
    try:
        module = importlib.import_module(name)
        parser = argparse.ArgumentParser(
            f"glmmbench {words[0]}",
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            conflict_handler="resolve",  # `run` leaves --help to Hydra
        )
        module.add_arguments(parser)
        with warnings.catch_warnings():
            _show_input_warnings_plainly()
            return module.main(parser.parse_intermixed_args(words[1:]))
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        return _fail(f"{error.strerror or error}{place}.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from bench.running.release import version

        print(f"glmmbench {version()}")
        parser.exit()


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "glmmbench", description="Benchmark samplers, priors and centerings for Bayesian GLMMs."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, (_, summary) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _show_input_warnings_plainly() -> None:
    usual, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show


def _fail(message: str, status: int) -> int:
    print(f"glmmbench: {message}", file=sys.stderr)
    return status
