"""What an evaluation's figures amount to, in plain sentences."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.health import Level
from cmrse_ros.evaluation.evaluate import Evaluation, LoadHistory
from cmrse_ros.evaluation.scoring import HONEST_NEES, position_rms, rms

_MANY = 0.1  # of the estimates; fewer that say they are not ok can be left out by their status
_SPIKE = 5.0  # times a place's RMS error, which noise does not reach in a million rows
_ACTED_ON = "position", "force"  # a small turn of a marker spoils the other two, and little else
_KINDS = (*_ACTED_ON, "rotation", "moment")


class Remark(NamedTuple):
    """One sentence, and how bad it is. A fact that only the user can judge has no level."""

    level: Level | None
    text: str
    kind: str = ""  # of error, if that kind alone does not decide the verdict


class _Nees(NamedTuple):
    mean: float
    outside: float  # the share of rows above the honest range: in 3D, those outside 3 sigma
    kind: str
    name: str


def verdict(evaluation: Evaluation) -> tuple[Remark, list[Remark]]:
    """Return a headline, and the remarks that it rests on, the worst first."""
    scores = list(_nees(evaluation))
    remarks = [*_statuses(evaluation), *_honesty(scores), *_spike(evaluation)]
    if count := len(evaluation.warnings):
        text = "There is one warning" if count == 1 else f"There are {count} warnings"
        remarks.append(Remark(Level.WARN, f"{text}, listed below."))
    remarks.sort(key=lambda remark: -(remark.level or 0))
    level = remarks[0].level
    if level is Level.ERROR:
        headline = Remark(level, "Do not rely on these estimates yet.")
    elif level is Level.WARN:
        kinds = [remark.kind for remark in remarks if remark.level is level]
        text = f"Only the {'s and '.join(kinds)}s" if all(kinds) else "The estimates"
        headline = Remark(level, f"{text} need a closer look.")
    elif scores:
        headline = Remark(level, "The estimates agree with the truth, within their sigmas.")
    else:
        text = "Nothing looks wrong, but there is no truth to check the sigmas against."
        headline = Remark(None, text)
    return headline, remarks + [Remark(None, text) for text in _facts(evaluation)]


def _statuses(evaluation: Evaluation) -> Iterator[Remark]:
    counts, total = Counter(evaluation.statuses), len(evaluation.statuses)
    if (good := counts.pop("ok", 0)) == total:
        yield Remark(Level.OK, f"All {total} estimates have the status ok.")
    for status, count in counts.most_common():
        cause = evaluation.causes.get(status)
        yield Remark(
            Level.ERROR if total - good >= _MANY * total else Level.WARN,
            f"Of {total} estimates, {count} {'is' if count == 1 else 'are'} {status}"
            + (f" ({cause})." if cause else "."),
        )


def _nees(evaluation: Evaluation) -> Iterator[_Nees]:
    for name, errors in evaluation.errors.items():
        for kind in _KINDS:
            rows = errors.claimed(getattr(errors, f"{kind}_nees"))
            if len(rows := rows[~np.isnan(rows)]):
                yield _Nees(rows.mean(), float(np.mean(rows > HONEST_NEES[1])), kind, name)


def _honesty(scores: list[_Nees]) -> Iterator[Remark]:
    """Judge the sigmas of each kind at its worst place."""
    decisive = _ACTED_ON if any(own.kind in _ACTED_ON for own in scores) else _KINDS
    for kind in _KINDS:
        if not (places := [own for own in scores if own.kind == kind]):
            continue
        worst = max(places, key=lambda own: (own.outside > 0.5, own.mean))
        size = f"at {worst.name} the error is {math.sqrt(worst.mean):.2g} times what they say"
        size += f" (NEES {worst.mean:.2f})"
        if worst.outside > 0.5 and kind in decisive:
            yield Remark(
                Level.ERROR,
                f"The {kind} sigmas are too small in {worst.outside:.0%} of the rows: {size}. Check "
                "the offsets with 'cmrse view', then run 'cmrse calibrate' and 'cmrse tune'. Noisy "
                "truth needs a 'sigma' of its own.",
            )
        elif worst.mean > HONEST_NEES[1]:
            yield Remark(
                Level.WARN,
                f"The {kind} sigmas are too small: {size}.",
                kind * (kind not in decisive),
            )
        elif worst.mean < HONEST_NEES[0]:
            yield Remark(Level.OK, f"The {kind} sigmas are on the safe side: even {size}.")
        else:
            yield Remark(Level.OK, f"The {kind} sigmas cover the errors: at worst, {size}.")


def _spike(evaluation: Evaluation) -> Iterator[Remark]:
    """Name the largest error that is far beyond both its place's usual error and its usual sigma."""
    spikes = []
    for name, errors in evaluation.errors.items():
        if not np.isnan(distances := errors.distances).all():
            usual, row = rms(distances), np.nanargmax(distances)
            if distances[row] > max(_SPIKE * usual, 3 * np.median(errors.sigmas.max(axis=1))):
                spikes.append((distances[row], name, errors.times[row], usual))
    if spikes:
        size, name, time, usual = max(spikes)
        yield Remark(
            Level.WARN,
            f"The error at {name} has a spike of {1e3 * size:.1f} mm at {time:.2f} s, which is "
            f"{size / usual:.0f} times its RMS.",
        )


def _facts(evaluation: Evaluation) -> Iterator[str]:
    truth = evaluation.summary()["truth"]
    if (error := position_rms(list(evaluation.errors.values()))) is None:
        yield "No true position was scored, so the position error is not known."
    else:
        worst, name = max((own["position_max"] or 0.0, name) for name, own in truth.items())
        yield f"The position error is {1e3 * error:.2f} mm RMS, and at most {1e3 * worst:.2f} mm, at {name}."
    for name, own in truth.items():
        if own["force_rms"] is not None:
            yield f"The force error is {own['force_rms']:.2g} N RMS, at {name}."
    for name in evaluation.system.loads:
        yield from _load(name, evaluation.load_series(name))


def _load(name: str, history: LoadHistory) -> Iterator[str]:
    if not (good := ~np.isnan(history.significant)).any():
        return
    largest = np.linalg.norm(history.wrenches[good, :3], axis=1).max()
    text = f"The load {name} is significant in {history.significant[good].mean():.0%} of the "
    text += f"estimates that are ok, and its force is at most {largest:.3g} N."
    if (found := ~np.isnan(history.at)).any():
        first, last = 1e3 * np.percentile(history.at[found], [1, 99])
        text += f" It acts at {first:.0f} to {last:.0f} mm, with a median sigma of "
        text += f"{1e3 * np.median(history.at_sigma[found]):.1f} mm."
    yield text
