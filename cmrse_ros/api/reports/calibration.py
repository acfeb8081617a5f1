"""A calibration in words and in figures."""

from typing import Any

import numpy as np

from cmrse_ros.api.reports.report import Report, Value, scored
from cmrse_ros.calibration.calibrate import Calibration, FittedValue
from cmrse_ros.calibration.values.parameter import Parameter
from cmrse_ros.common.poses import Array

_NAMED = 4  # rivals in one line, at most


def calibration_report(result: Calibration) -> Report:
    """Describe a calibration. Gratings that need no change of their own share one line."""
    source = "truth" if result.with_truth else "the agreement of the sensors, without truth"
    lines = [
        f"Calibrated from {source}, on {result.batches} batches ({result.dropped} outliers left out)."
    ]
    findings = sorted(result.findings, key=lambda own: (not own.change.any(), not own.determined))
    shown = [own for own in findings if own.parameter.station is None or own.change.any()]
    lines += [f"  {_name(own.parameter)} {_in_words(own)}" for own in shown]
    if len(shown) < len(findings):
        lines.append(f"  {len(findings) - len(shown)} gains and angles of single gratings kept")
    verdict = scored(result.scores, is_better=result.is_better)
    figures = {
        "with_truth": result.with_truth,
        "batches": result.batches,
        "outliers": result.dropped,
        "values": [_figures(own) for own in findings],
    }
    values = tuple(
        Value(_name(own.parameter), _natural(own, own.change), own.sigma, _verdict(own))
        for own in findings
    )
    return Report(lines + verdict.lines * bool(result.changes), figures | verdict.figures, values)


def _name(parameter: Parameter) -> str:
    return f"{', '.join(parameter.owners)}: {parameter.label}"


def _verdict(finding: FittedValue) -> str:
    if finding.change.any():
        return "changed" if finding.determined else "weakly determined"
    return "kept" if finding.determined or not finding.sigma.any() else "declined"


def _natural(finding: FittedValue, change: Array) -> Array:
    """Return a change in SI units, or as a share of the file's value."""
    return np.expm1(change) if finding.parameter.unit.is_log else change


def _figures(finding: FittedValue) -> dict[str, Any]:
    own = finding.parameter
    return {
        "group": own.group,
        "entries": own.owners,
        "name": own.label,
        "verdict": _verdict(finding),
        "change": _natural(finding, finding.change).tolist(),
        "estimate": _natural(finding, finding.estimate).tolist(),
        "sigma": finding.sigma.tolist(),
        "cannot_be_told_from": [{"entries": r.owners, "name": r.label} for r in finding.rivals],
    }


def _in_words(finding: FittedValue) -> str:
    unit, verdict = finding.parameter.unit, _verdict(finding)

    def shown(values: Array, form: str) -> str:
        return ", ".join(format(value * unit.per_si, form) for value in values)

    sigma = f"+/- {shown(finding.sigma, '.2f')} {unit.name}"
    if finding.change.any():
        change = f"changed by {shown(_natural(finding, finding.change), '+.2f')} {sigma}"
        if finding.rivals:
            names = "; ".join(f"'{_name(own)}'" for own in finding.rivals[:_NAMED])
            more = f" and {len(finding.rivals) - _NAMED} more" * (len(finding.rivals) > _NAMED)
            return f"{change}; weakly determined, since it cannot be told from {names}{more}"
        is_weak = verdict != "changed"
        return (
            f"{change}; weakly determined, so other values may share in it" if is_weak else change
        )
    if not finding.sigma.any():
        return "kept, as the clock that the others are compared with"
    if verdict == "kept":
        return f"kept; it is off by {shown(_natural(finding, finding.estimate), '+.2f')} {sigma}"
    return f"declined: the recording leaves it uncertain by {sigma}"
