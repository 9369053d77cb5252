"""What is said to a user whose input is at fault."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A fault in a user's file, formula or option. The message says what to change."""


class InputWarning(UserWarning):
    """Something in a user's input that is legal but probably matters to them."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, or nothing if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
