"""Parameters' names, such as `outcome.educ` and `selection[old].Intercept`."""

import re


def split(parameter: str) -> tuple[str, str]:
    """The block, with any tag in brackets, and the term."""
    match = re.fullmatch(r"(\w+(?:\[.*?\])?)\.(.+)", parameter, re.DOTALL)
    return (match[1], match[2]) if match else ("", parameter)


def untagged(block: str) -> str:
    return block.partition("[")[0]


def compact(text: str) -> str:
    """Without the differences that do not matter in a name: spaces, backticks and R's signs."""
    for sign, word in (("^", "**"), ("&", "and"), ("|", "or"), ("%%", "%"), ('"', "'"), ("`", "")):
        text = text.replace(sign, word)
    return "".join(text.split())
