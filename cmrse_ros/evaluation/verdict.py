"""What an evaluation's figures amount to, in plain sentences."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.health import Level
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.scoring import position_rms, rms

_HONEST = 0.3, 3.0  # the NEES per degree of freedom at which sigmas are within a factor of about 2
_MANY = 0.1  # of the estimates; fewer that say they are not ok can be left out by their status
_SPIKE = 5.0  # times a place's RMS error, which noise does not reach in a million rows
_ACTED_ON = "position", "force"  # a small turn of a marker spoils the other two, and little else
_KINDS = (*_ACTED_ON, "rotation", "moment")


class Finding(NamedTuple):
    """One sentence, and how bad it is. A fact that only the user can judge has no level."""

    level: Level | None
    text: str
    kind: str = ""  # of the error that it is about, if it is of no great weight


class _Nees(NamedTuple):
    mean: float
    outside: float  # the share of rows above the honest range: in 3D, those outside 3 sigma
    kind: str
    name: str


def verdict(evaluation: Evaluation) -> tuple[Finding, list[Finding]]:
    """Return a headline, and the findings that it rests on, the worst first."""
    scores = list(_nees(evaluation))
    findings = [*_statuses(evaluation), *_honesty(scores), *_spike(evaluation)]
    if count := len(evaluation.warnings):
        text = "There is one warning" if count == 1 else f"There are {count} warnings"
        findings.append(Finding(Level.WARN, f"{text}, listed below."))
    findings.sort(key=lambda finding: -(finding.level or 0))
    level = findings[0].level
    if level is Level.ERROR:
        headline = Finding(level, "Do not rely on these estimates yet.")
    elif level is Level.WARN:
        kinds = [finding.kind for finding in findings if finding.level is level]
        text = f"Only the {'s and '.join(kinds)}s" if all(kinds) else "The estimates"
        headline = Finding(level, f"{text} need a closer look.")
    elif scores:
        headline = Finding(level, "The estimates agree with the truth, within their sigmas.")
    else:
        text = "Nothing looks wrong, but there is no truth to check the sigmas against."
        headline = Finding(None, text)
    return headline, findings + [Finding(None, text) for text in _facts(evaluation)]


def _statuses(evaluation: Evaluation) -> Iterator[Finding]:
    counts, total = Counter(evaluation.statuses), len(evaluation.statuses)
    if (good := counts.pop("ok", 0)) == total:
        yield Finding(Level.OK, f"All {total} estimates have the status ok.")
    for status, count in counts.most_common():
        cause = evaluation.causes.get(status)
        yield Finding(
            Level.ERROR if total - good >= _MANY * total else Level.WARN,
            f"Of {total} estimates, {count} {'is' if count == 1 else 'are'} {status}"
            + (f" ({cause})." if cause else "."),
        )


def _nees(evaluation: Evaluation) -> Iterator[_Nees]:
    for name, errors in evaluation.errors.items():
        for kind in _KINDS:
            rows = errors.claimed(getattr(errors, f"{kind}_nees"))
            if len(rows := rows[~np.isnan(rows)]):
                yield _Nees(rows.mean(), float(np.mean(rows > _HONEST[1])), kind, name)


def _honesty(scores: list[_Nees]) -> Iterator[Finding]:
    """Judge the sigmas of each kind at its worst place."""
    decisive = _ACTED_ON if any(own.kind in _ACTED_ON for own in scores) else _KINDS
    for kind in _KINDS:
        if not (places := [own for own in scores if own.kind == kind]):
            continue
        worst = max(places, key=lambda own: (own.outside > 0.5, own.mean))
        size = f"at {worst.name} the error is {math.sqrt(worst.mean):.2g} times what they say"
        size += f" (NEES {worst.mean:.2f})"
        if worst.outside > 0.5 and kind in decisive:
            yield Finding(
                Level.ERROR,
                f"The {kind} sigmas are too small in {worst.outside:.0%} of the rows: {size}. Check "
                "the offsets with 'cmrse view', then run 'cmrse calibrate' and 'cmrse tune'. Noisy "
                "truth needs a 'sigma' of its own.",
            )
        elif worst.mean > _HONEST[1]:
            yield Finding(
                Level.WARN,
                f"The {kind} sigmas are too small: {size}.",
                kind * (kind not in decisive),
            )
        elif worst.mean < _HONEST[0]:
            yield Finding(Level.OK, f"The {kind} sigmas are on the safe side: even {size}.")
        else:
            yield Finding(Level.OK, f"The {kind} sigmas cover the errors: at worst, {size}.")


def _spike(evaluation: Evaluation) -> Iterator[Finding]:
    """Name the largest error that is far beyond both its place's usual error and its usual sigma."""
    spikes = []
    for name, errors in evaluation.errors.items():
        if not np.isnan(distances := np.linalg.norm(errors.position, axis=1)).all():
            usual, row = rms(distances), np.nanargmax(distances)
            if distances[row] > max(_SPIKE * usual, 3 * np.median(errors.sigmas.max(axis=1))):
                spikes.append((distances[row], name, errors.times[row], usual))
    if spikes:
        size, name, time, usual = max(spikes)
        yield Finding(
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
        series = evaluation.load_series(name)
        if (good := ~np.isnan(series.significant)).any():
            largest = np.linalg.norm(series.wrenches[good, :3], axis=1).max()
            text = (
                f"The load {name} is significant in {series.significant[good].mean():.0%} of the "
            )
            text += f"estimates that are ok, and its force is at most {largest:.3g} N."
            if (found := ~np.isnan(series.at)).any():
                first, last = 1e3 * np.percentile(series.at[found], [1, 99])
                text += f" It acts at {first:.0f} to {last:.0f} mm, with a median sigma of "
                text += f"{1e3 * np.median(series.at_sigma[found]):.1f} mm."
            yield text
