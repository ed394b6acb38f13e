"""Options as they are typed at a terminal."""

from dataclasses import dataclass, field, replace
from typing import Any

from poikilo.api.calls import blanks_in
from poikilo.api.commands import Command, Words, arguments_for, option_named, quoted
from poikilo.api.options import SOURCE
from poikilo.core.messages import Answer, Choice, InputError, Spelling


@dataclass(frozen=True)
class Flags(Spelling):
    """Spells each option as its flag in a command. `typed` is what the user gave that command."""

    command: Command
    typed: Words = field(default_factory=dict)

    def option(self, keyword: str) -> str:
        option = option_named(keyword, self.command)
        if option is None or option.name == SOURCE:
            return super().option(keyword)
        return f"--no-{option.name}" if option.default is True else f"--{option.name}"

    def setting(self, keyword: str, value: Any) -> str:
        option = option_named(keyword, self.command)
        if option is None:
            return super().setting(keyword, value)
        return " ".join(quoted(argument) for word in option.write(value) for argument in arguments_for(option, word))

    def settings(self, choice: Choice) -> str:
        return " ".join(filter(None, (self.setting(keyword, value) for keyword, value in choice.items())))

    def answer(self, answer: Answer) -> str:
        # A switch is turned off by leaving it out.
        changes = {name: value if self.setting(name, value) else None for name, value in answer.changes.items()}
        return super().answer(replace(answer, changes=changes))

    def error(self, error: InputError) -> str:
        """Write an error and its questions, and then the whole command with the likeliest answers, to copy."""
        words = self.typed
        for one in (error, *error.further):
            first = one.answers[0] if one.answers else None
            if not first or not first.gives or blanks_in(first.changes) or not self.command.takes(first.changes):
                return super().error(error)
            words = self.command.changed(words, first.changes)
        which = "each first answer" if error.further else "the first answer"
        return f"{super().error(error)}\n\nIf {which} is right, run:\n  {self.command.line(words)}"
