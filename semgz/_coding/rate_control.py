"""Steering any codec to a PRD on every channel, or to a size with the same PRD on all.

Both searches measure what a reader would get, correct each channel's aim, and keep the best state that met the target.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from semgz._coding.rounds import LossyTrack, Result, Rounds
from semgz._model import Array

_LARGEST_CHANGE = 1.5
_RESCUE_ROUNDS = 12
_SAFETY = 1e-9
"""Keeps the bound under any order of summing the same squares."""
_NEAR_ENOUGH, _PILOT_NEAR_ENOUGH = 0.005, 0.08
"""In the logarithm of the squared error."""
_SIZE_AIM, _SIZE_GOOD, _SIZE_ALLOWED = 0.996, 0.99, 0.97
_EVEN_ENOUGH = 0.04
"""The spread of the channels' log squared PRD."""


class _Damper:
    """Halves a channel's reach whenever its correction turns round, so a codec with coarse steps cannot oscillate."""

    def __init__(self, count: int) -> None:
        self._reach, self._last = np.full(count, _LARGEST_CHANGE), np.zeros(count)

    def limit(self, change: Array) -> Array:
        turned = change * self._last < 0
        self._reach = np.where(
            turned, np.maximum(0.6 * np.abs(self._last), 0.01), np.minimum(2 * self._reach, _LARGEST_CHANGE)
        )
        self._last = np.clip(change, -self._reach, self._reach)
        return self._last


class _PrdSearch:
    def __init__(self, track: LossyTrack, prd: float) -> None:
        self.track, self.limit = track, 2 * math.log(prd / 100) - _SAFETY
        self.best: dict[int, Result] | None = None
        self._best_size = math.inf
        self._damper = _Damper(len(track.profiles))
        count, values = len(track.profiles), len(track.plan.spans) * track.plan.spans[-1][1]
        # Each new attempt scatters a channel's squared error, and the largest of many must still be under the limit.
        self._scatter = np.full(count, min(math.sqrt(2 / values), 0.03))
        self._caution = 0.4 + 0.75 * math.sqrt(2 * math.log(count))
        self._expected = np.full(count, np.nan)

    def excess(self) -> Array:
        return self.track.log_ratios() - self.limit

    def note(self) -> bool:
        """Keep the state if it is the best that meets the bound, and say whether it is as near as is worth getting."""
        excess = self.excess()
        misses = np.minimum(np.abs(excess - self._expected), 0.5)
        self._scatter = np.where(np.isnan(misses), self._scatter, np.sqrt(0.7 * self._scatter**2 + 0.15 * misses**2))
        if excess.max() > 0:
            return False
        if self.track.size() < self._best_size:
            self.best, self._best_size = dict(self.track.results), self.track.size()
        near = bool(np.median(excess + 2 * self._margins()) > 0)
        self._caution *= 0.75 if near else 1
        return bool(np.median(excess) > -_NEAR_ENOUGH and (excess.mean() > -4 * _NEAR_ENOUGH or near))

    def worth_retreating(self) -> bool:
        return self.excess().max() > 0 and self.track.size() < 0.99 * self._best_size

    def change(self) -> Array:
        excess = self.excess()
        off = excess + self._margins()
        off *= np.where(np.abs(off) < 2 * self._scatter, 0.5, 1)  # Chasing the scatter would only add to it.
        change = self._damper.limit(-off / self.track.slopes)
        self._expected = np.where(np.abs(change) < 0.03, excess + change * self.track.slopes, np.nan)
        return change

    def retreat(self, times: int) -> Array:
        """Partly of all channels together, since one that is coded with others may barely answer to its own aim."""
        over = np.maximum(self.excess() + self._margins(), 0)
        together = (over.max() / 16 + np.median(self._margins()) / 4) * 2**times
        self._expected[:] = np.nan
        return np.asarray(np.maximum(-(together + over) / np.minimum(self.track.slopes, 1.5), -2 * _LARGEST_CHANGE))

    def _margins(self) -> Array:
        return np.asarray(0.0005 + self._caution * np.maximum(self._scatter, np.median(self._scatter)))


def meet_prd(rounds: Rounds, tracks: Sequence[LossyTrack], prd: float, most_rounds: int) -> bool:
    """Whether every channel could be brought within `prd`."""
    searches = [_PrdSearch(track, prd) for track in tracks]
    for _ in range(rounds.begin(tracks, prd / 100)):
        if far := [search for search in searches if np.abs(search.excess()).max() > _PILOT_NEAR_ENOUGH]:
            rounds.adjust([(search.track, np.clip(-search.excess() / search.track.slopes, -1, 1)) for search in far])
    rounds.complete(tracks)
    unfinished = [search for search in searches if not search.note()]
    for _ in range(most_rounds - 1):
        rounds.adjust([(search.track, search.change()) for search in unfinished])
        unfinished = [search for search in unfinished if not search.note()]
    for times in range(_RESCUE_ROUNDS):
        unfinished = [search for search in unfinished if search.worth_retreating()]
        rounds.adjust([(search.track, search.retreat(times)) for search in unfinished])
        for search in unfinished:
            search.note()
    for search in searches:
        search.track.results = search.best or search.track.results
    return all(search.best for search in searches)


def meet_size(
    rounds: Rounds, tracks: Sequence[LossyTrack], budget: int, overhead: Callable[[], int], most_rounds: int
) -> None:
    """Fill `budget` bytes. The result is larger only if it is the least that the codec can reach.

    `overhead` gives the size of the file without the payloads of the chunks tried so far.
    """
    count = sum(profile.count for track in tracks for profile in track.profiles)
    fixed = overhead()
    bits = max(8 * (budget - fixed) / count, 0.01)
    slope, damper = min(1 / (bits * math.log(2)), 1.2), _Damper(1)

    def size() -> float:
        return sum(track.size() for track in tracks)

    def unevenness() -> float:
        ratios = np.concatenate([track.log_ratios() for track in tracks])
        return float(ratios.max() - np.quantile(ratios, 0.2, method="lower"))

    def step(evening: float) -> None:
        nonlocal slope
        before, ratios = size(), [track.log_ratios() for track in tracks]
        wanted = max(_SIZE_AIM * budget - fixed, 0.9 * (budget - fixed), 1)
        shift = float(damper.limit(np.array([math.log(before / wanted) / slope]))[0])
        usual = np.median(np.concatenate(ratios))
        evened = [np.clip((usual - r) / track.slopes, -0.7, 0.7) for track, r in zip(tracks, ratios, strict=True)]
        drift = np.concatenate(evened).mean()
        rounds.adjust([(track, shift + evening * (e - drift)) for track, e in zip(tracks, evened, strict=True)])
        if abs(shift) > 0.03:
            slope = math.sqrt(slope * min(max(math.log(before / size()) / shift, 0.05), 3.0))

    for _ in range(rounds.begin(tracks, min(0.4 * 2**-bits, 1.0))):
        step(1.0)
    rounds.complete(tracks)
    best, best_merit = None, (False, -math.inf)
    for done in range(most_rounds + _RESCUE_ROUNDS):
        fixed = overhead()
        fill, spread = (fixed + size()) / budget, unevenness()
        merit = (fill >= _SIZE_ALLOWED, fill - 0.2 * spread * (fill >= _SIZE_ALLOWED))
        if fixed + size() <= budget and merit > best_merit:
            best, best_merit = [dict(track.results) for track in tracks], merit
        if (_SIZE_GOOD <= fill <= 1 and spread < _EVEN_ENOUGH) or (done >= most_rounds and best_merit[0]):
            break
        step(1.0 if done < most_rounds - 1 and spread > _EVEN_ENOUGH / 2 else 0.0)
    for track, results in zip(tracks, best or [], strict=False):
        track.results = results
