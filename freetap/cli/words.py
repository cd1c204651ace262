"""Prepare the words of a command line for Click, leaving every name and formula as typed."""

from collections.abc import Collection, Sequence

_PAIRS = ("--support", "--beta-range", "--within")


def arranged(words: Sequence[str], takes_value: Collection[str]) -> list[str]:
    """Make one word of `--support A B`, and keep -log(x) or -J.csv from being read as a flag.

    So a missing B gets a message of ours. Click takes whatever follows `--` as an argument, so the
    arguments go there. `words` follow the command's name.
    """
    options, arguments, rest = [], [], list(words)
    while rest:
        word = rest.pop(0)
        if word == "--":
            arguments += rest
            break
        if not word.startswith("--") and word != "-h":
            arguments.append(word)
            continue
        options.append(word)
        if word in _PAIRS and len(rest) > 1 and not any(end.startswith("--") for end in rest[:2]):
            options.append(f"{rest.pop(0)}, {rest.pop(0)}")
        elif word in takes_value:
            if not rest:
                return options  # Click then says that the value is missing
            options.append(rest.pop(0))
    return [*options, "--", *arguments]
