"""What an evaluation's figures amount to, in plain sentences."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common.health import Level
from cmrse_ros.evaluation.evaluate import LoadSeries

_HONEST = 0.3, 3.0  # the NEES per degree of freedom at which sigmas are within a factor of about 2
_FEW = 0.01  # of the estimates: a start or a dropout may cost so many


class Finding(NamedTuple):
    """One sentence, and how bad it is."""

    level: Level
    text: str


def verdict(
    summary: dict[str, Any], loads: Mapping[str, LoadSeries]
) -> tuple[Finding, list[Finding]]:
    """Return a headline, and the findings that it rests on."""
    findings = [_statuses(summary), _accuracy(summary), *_loads(summary, loads), *_honesty(summary)]
    if count := len(summary["warnings"]):
        text = "There is one warning" if count == 1 else f"There are {count} warnings"
        findings.append(Finding(Level.WARN, f"{text}, listed below."))
    level = max(finding.level for finding in findings)
    if level is Level.ERROR:
        return Finding(level, "Do not rely on these estimates yet."), findings
    if level is Level.WARN:
        return Finding(level, "The estimates need a closer look."), findings
    if not _nees(summary):
        text = "Nothing looks wrong, but there is no truth to check the sigmas against."
        return Finding(Level.WARN, text), findings
    return Finding(level, "The estimates agree with the truth, within their sigmas."), findings


def _statuses(summary: dict[str, Any]) -> Finding:
    total, counts = summary["frames"], summary["status"]
    if not (others := {status: n for status, n in counts.items() if status != "ok"}):
        return Finding(Level.OK, f"All {total} estimates have the status ok.")
    listed = ", ".join(f"{count} {status}" for status, count in others.items())
    level = Level.ERROR if sum(others.values()) > _FEW * total else Level.WARN
    return Finding(level, f"Of {total} estimates, some are not ok: {listed}.")


def _accuracy(summary: dict[str, Any]) -> Finding:
    if summary["position_rms"] is None:
        return Finding(Level.OK, "No true position was scored, so the position error is not known.")
    worst, name = max((own.get("position_max") or 0.0, n) for n, own in summary["truth"].items())
    return Finding(
        Level.OK,
        f"The position error is {1e3 * summary['position_rms']:.2f} mm RMS, "
        f"and at most {1e3 * worst:.2f} mm, at {name}.",
    )


def _loads(summary: dict[str, Any], loads: Mapping[str, LoadSeries]) -> Iterator[Finding]:
    for name, series in loads.items():
        if (good := ~np.isnan(series.significant)).any():
            largest = np.linalg.norm(series.wrenches[good, :3], axis=1).max()
            yield Finding(
                Level.OK,
                f"The load {name} is significant in {series.significant[good].mean():.0%} of the "
                f"estimates that are ok, and its force is at most {largest:.3g} N.",
            )
    for name, own in summary["truth"].items():
        if own["force_rms"] is not None:
            yield Finding(Level.OK, f"The force error is {own['force_rms']:.2g} N RMS, at {name}.")


def _nees(summary: dict[str, Any]) -> list[tuple[float, str]]:
    return [
        (value, f"{key.removesuffix('_nees')} at {name}")
        for name, own in summary["truth"].items()
        for key, value in own.items()
        if key.endswith("_nees") and value is not None
    ]


def _honesty(summary: dict[str, Any]) -> Iterator[Finding]:
    if not (scores := _nees(summary)):
        return
    (low, cautious), (high, confident) = min(scores), max(scores)
    if high > _HONEST[1]:
        yield Finding(
            Level.ERROR,
            f"The sigmas are too small: the error of the {confident} is {math.sqrt(high):.1f} times "
            f"what they say (NEES {high:.1f}). Check the offsets with 'cmrse view', then run "
            "'cmrse calibrate' and 'cmrse tune'. Noisy truth needs a 'sigma' of its own.",
        )
    elif low < _HONEST[0]:
        yield Finding(
            Level.OK,
            f"The sigmas are on the safe side: the error of the {cautious} is only "
            f"{math.sqrt(low):.2f} times what they say (NEES {low:.2f}).",
        )
    else:
        span = " to ".join(dict.fromkeys(f"{value:.1f}" for value in (low, high)))
        yield Finding(Level.OK, f"The sigmas match the errors: NEES is {span}, and 1 is ideal.")
