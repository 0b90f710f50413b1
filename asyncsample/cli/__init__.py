"""The `asyncsample` command: arguments and presentation."""

import io
import logging
import signal
import sys
from typing import Any

import click

from asyncsample.cli.demo.command import demo
from asyncsample.cli.errors import reported
from asyncsample.cli.estimate import estimate
from asyncsample.cli.explain import explain
from asyncsample.cli.profile import profile
from asyncsample.cli.query import query
from asyncsample.cli.sample import sample
from asyncsample.cli.verify.command import verify


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with reported():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=[demo, sample, query, estimate, profile, explain, verify],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="asyncsample")
def command() -> None:
    """Exactly uniform random edges and nodes from a live Neo4j database, without scanning it."""


def main() -> None:
    # With no handler, Python would print the driver's log records beside our one message.
    logging.getLogger().addHandler(logging.NullHandler())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Clean up as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    command(prog_name="asyncsample")
