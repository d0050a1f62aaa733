"""Feedback on a student's answer."""

from typing import Any

import numpy as np

# Lets an answer of 0 match an expected value that is zero but for rounding.
_ROUNDING = 1e-9


def check_answer(answer: Any, expected: Any, *, rel: float = 0.01, hint: str = "") -> None:
    """Print whether `answer` is right, without giving the right one away. Never raises.

    Parameters
    ----------
    answer
        The student's number, word, truth value, SymPy expression, or sequence of these.
        None means not tried yet.
    expected
        The right answer. Words match in any letter case.
    rel
        The relative error allowed in a number.
    hint
        Printed after a wrong answer.
    """
    if answer is None:
        print("Replace None with your answer, then run this cell again.")
        return
    try:
        right = _matches(answer, expected, rel)
    except Exception:  # whatever a student types, an answer of the wrong kind is only wrong
        right = False
    print("Correct." if right else f"Not yet. {hint}".strip())


def _matches(answer: Any, expected: Any, rel: float) -> bool:
    if isinstance(expected, str):
        return answer.strip().casefold() == expected.strip().casefold()
    if isinstance(expected, bool | np.bool_ | set | frozenset):
        return bool(answer == expected)
    if getattr(expected, "free_symbols", None):
        return bool((expected - answer).simplify() == 0)
    if isinstance(expected, list | tuple) or np.ndim(expected):
        return all(_matches(*pair, rel) for pair in zip(answer, expected, strict=True))
    return bool(np.isclose(complex(answer), complex(expected), rtol=rel, atol=_ROUNDING))
