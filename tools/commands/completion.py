"""Print a script that completes commands, flags and presets in your shell."""

import argparse

EXAMPLES = """\
unbraid completion bash > ~/.local/share/bash-completion/completions/unbraid
unbraid completion zsh > ~/.zfunc/_unbraid
unbraid completion fish > ~/.config/fish/completions/unbraid.fish
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish", "tcsh"))


def run(args: argparse.Namespace) -> int:
    import shtab

    from ...stream.config.job import preset_names
    from ..cli import COMMANDS, set_up
    from .presets import summary_of

    whole = argparse.ArgumentParser(prog="unbraid")
    commands = whole.add_subparsers()
    for name, summary in (COMMANDS | {name: summary_of(name) for name in preset_names()}).items():
        set_up(parser := commands.add_parser(name, help=summary), name)
        for action in parser._actions:
            if action.dest == "preset":
                action.choices = preset_names()
            elif action.metavar in ("INPUT", "FILE", "GUIDE", "DIR"):
                vars(action)["complete"] = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE
    print(shtab.complete(whole, args.shell))
    return 0
