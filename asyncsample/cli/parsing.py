"""A command that notices two slips which Click would pass over or explain badly."""

from collections import Counter

import click

from asyncsample.trials.hints import warn

_INSTEAD_OF_REPEATING = {
    "--where": " Join the conditions with AND.",
    "--nodes": " To require a second label, write --where node:LABEL.",
    "--source-label": " To require a second label, write --where source:LABEL.",
    "--target-label": " To require a second label, write --where target:LABEL.",
}
# Flags that people try, and those that do the job. Click suggests only flags that are spelt alike.
_MEANT = {
    "--csv": ["--format"],
    "--label": ["--nodes", "--source-label", "--target-label"],
    "--nodes": ["--source-label", "--target-label"],
    "--group-by": ["--by"],
}


class Subcommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            _, _, given = self.make_parser(ctx).parse_args(list(args))
        except click.NoSuchOption as error:
            flags = {flag for each in self.params for flag in each.opts}
            if meant := [flag for flag in _MEANT.get(error.option_name, ()) if flag in flags]:
                raise click.UsageError(f"{error.message} Try {' or '.join(meant)}.", ctx) from None
            raise
        for option, times in Counter(given).items():
            takes_one = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
            # This is no error, since a script may override a flag on purpose.
            if takes_one and times > 1:
                flag = max(option.opts, key=len)
                message = f"{flag} is given {times} times, and only the last one counts."
                advice = _INSTEAD_OF_REPEATING.get(flag, "")
                warn(message + advice)
        return super().parse_args(ctx, args)
