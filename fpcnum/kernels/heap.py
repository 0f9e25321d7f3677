"""The best few of many scores, as a binary heap with the worst at its root. Of equals, the first is best."""

import numpy as np

from fpcnum.kernels.jit import subroutine

Array = np.ndarray


@subroutine
def clear(scores: Array, positions: Array) -> None:
    """Fill a heap with places that any finite score takes."""
    for k in range(len(scores)):
        scores[k] = -np.inf
        positions[k] = 0


@subroutine
def offer(scores: Array, positions: Array, score: float, position: int) -> None:
    """Let a score take the root's place, if it is the better."""
    if score > scores[0] or (score == scores[0] and position < positions[0]):
        sink(scores, positions, len(scores), 0, score, position)


@subroutine
def sink(scores: Array, positions: Array, size: int, start: int, score: float, position: int) -> None:
    """Put a score at the `start`, and move it down the first `size` places until none below it is worse."""
    place = np.uintp(start)
    end = np.uintp(size)
    one = np.uintp(1)
    while True:
        child = place + place + one
        if child >= end:
            break
        if child + one < end:
            left, right = scores[child], scores[child + one]
            child += np.uintp(
                (right < left) | ((right == left) & (positions[child + one] > positions[child]))
            )
        if scores[child] > score or (scores[child] == score and positions[child] <= position):
            break
        scores[place] = scores[child]
        positions[place] = positions[child]
        place = child
    scores[place] = score
    positions[place] = position


@subroutine
def arrange(scores: Array, positions: Array) -> None:
    """Make a heap of scores in any order."""
    for k in range(len(scores) // 2 - 1, -1, -1):
        sink(scores, positions, len(scores), k, scores[k], np.intp(positions[k]))


@subroutine
def sort(scores: Array, positions: Array) -> None:
    """Turn a heap into a list with the best first."""
    for last in range(len(scores) - 1, 0, -1):
        score, position = scores[last], positions[last]
        scores[last] = scores[0]
        positions[last] = positions[0]
        sink(scores, positions, last, 0, score, np.intp(position))
