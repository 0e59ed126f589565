"""How long a track that has disagreed with the readings must agree before it is believed again."""

# A wrong track fits now and then, as the target passes through certain places. So each second of disagreement
# must be followed by this many of agreement, up to the limit in seconds.
RATIO, LONGEST = 2.0, 5.0
# A track that is wrong again and again will be so once more. Each relapse adds twice the seconds of the one before,
# starting with these. The amount halves again in each of this many seconds.
RELAPSE, FORGIVENESS = 2.0, 10.0


class Probation:
    """One track's."""

    def __init__(self) -> None:
        self.left = 0.0  # s
        self.misfit = 0.0  # m, the largest since it began; 0 once it is over
        self._relapse = 0.0  # s that the next one will add
        self._disagreed = False

    def advance(self, elapsed: float, misfit: float, is_gross: bool, is_fresh: bool) -> None:
        """Let `elapsed` seconds pass with that `misfit`, which is 0 for agreement. Old readings add no time."""
        if not (misfit or self.left or self._relapse or self._disagreed):
            return
        change = RATIO * elapsed if misfit and is_fresh else -elapsed
        if is_gross and not self._disagreed:
            change, self._relapse = change + self._relapse, min(max(2.0 * self._relapse, RELAPSE), LONGEST)
        self._disagreed, self._relapse = misfit > 0.0, self._relapse * 0.5 ** (elapsed / FORGIVENESS)
        self.left = min(max(self.left + change, 0.0), LONGEST)
        self.misfit = max(self.misfit if self.left else 0.0, misfit)
