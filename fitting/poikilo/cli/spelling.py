"""Options as they are typed at a terminal."""

from dataclasses import dataclass, field, replace
from typing import Any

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
        """Write an error. An answer that was tried comes with the user's whole command, to copy."""
        lines = [self.text(error.text)]
        for answer in error.answers:
            if answer.gives and self.command.takes(answer.changes):
                lines.append(f"  {self.text(answer.text)} ({answer.gives}):")
                lines.append(f"      {self.command.line(self.command.changed(self.typed, answer.changes))}")
            else:
                lines.append(f"  {self.answer(answer)}")
        return "\n".join(lines)
