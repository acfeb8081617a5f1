"""Puts the state of a pipeline into words, for the node's diagnostics and for offline warnings."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np

from cmrse_ros.common.health import Health, Level
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.pipeline.channel import REPORT_PERIOD
from cmrse_ros.pipeline.pipeline import Pipeline, rejections_of
from cmrse_ros.pipeline.synchronizer import CORRECTIONS, DROPS
from cmrse_ros.pipeline.weakness import weaknesses
from cmrse_ros.supervision.solution import Status

PERIOD = REPORT_PERIOD

_TOO_FAR = "the readings disagreed, or a load is far beyond its 'sigma'"
_CLOCK_ADVICE = {
    "zero_stamps": "its stamps are zero, so its times of arrival stand in; set them in its driver",
    "ahead": (
        "its stamps are {seconds:.2f} s ahead, so its times of arrival stand in; "
        "synchronise its clock, or add that to '{key}'"
    ),
    "behind": (
        "its stamps are {seconds:.2f} s behind the other sensors', so its readings come after their "
        "batch has left; raise the parameter 'timeout' if they are slow to arrive, or take that off "
        "'{key}' if its clock is slow"
    ),
    "bursts": (
        "its readings come in bursts and are stamped on arrival, so their stamps are spread out "
        "evenly; stamp them when they are measured"
    ),
    "late": "readings come after their batch has left; raise the parameter 'timeout', or check their clock",
}
_DROP_ADVICE = {
    "early": "a stamp lay in the future, and its reading was dropped; check its clock",
    "repeated": "readings repeat a stamp; stamp each with its own time",
    "out_of_order": "readings come out of order",
}
_SOLVER_EVENTS = (
    "not_converged",
    "unobservable",
    "inconsistent",
    "overrun",
    "time_jumps",
    "failures",
    "stale",
    "restarts",
)
_SILENT = SECOND // 4  # without a reading, or three of the sensor's periods if that is longer
_REMEMBERED = 2 * SECOND  # for which a refused reading stays on show, so that it can be read
_LATE = 0.05  # s behind the others, from which that is the reason why readings are late
_LISTED = 8  # rejected gratings in one message
_POOR_FIT = 3.0  # sigmas, as the RMS of a sensor's residuals

# How bad it is, a word for its kind, and the message.
_Finding = tuple[Level, str, str]


class Diagnosis:
    """Reports on a pipeline. Each report covers the time since the one before."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._sensors_before = {name: Counter[str]() for name in pipeline.sync.inputs}
        self._solver_before: Counter[str] = Counter()
        self._lost_before: Counter[tuple[str, str]] = Counter()
        self._rejected_before: Counter[str] = Counter()

    def report(self, now: int) -> list[Health]:
        """Return the health of the solver, and of each sensor, actuator and load."""
        report = [self._solver(now), *(self._sensor(name, now) for name in self._sensors_before)]
        report += [self._load(name, now) for name in self._pipeline.system.loads]
        self._rejected_before = self._pipeline.rejections.copy()
        self._lost_before = self._pipeline.lost.copy()
        return report

    def is_idle(self, now: int) -> bool:
        """Return whether estimates have yet to start, or have stopped for want of readings."""
        recent = self._pipeline.recent
        return not recent or _is_silence(now - recent[-1][0], self._pipeline.sync.period())

    def _present(self, now: int) -> Estimate | None:
        """Return the last estimate, if it is good and still holds."""
        if self.is_idle(now):
            return None
        estimate = self._pipeline.recent[-1][1].estimate
        return estimate if estimate.status is Status.OK else None

    def _load(self, name: str, now: int) -> Health:
        if (estimate := self._present(now)) is None:
            message = "unknown: there is no good estimate"
            return Health(f"load {name}", Level.WARN, message, {}, "unknown")
        load = estimate.loads[name]
        force, variances = float(np.linalg.norm(load.wrench[:3])), load.covariance.diagonal()
        values: dict[str, object] = {
            "significant": load.significant,
            "force_n": force,
            "force_sigma_n": float(np.sqrt(variances[:3].sum())),
            "moment_nm": float(np.linalg.norm(load.wrench[3:])),
            "moment_sigma_nm": float(np.sqrt(variances[3:].sum())),
        }
        message = f"ok; significant, {force:.3g} N" if load.significant else "ok; not significant"
        if load.at is not None and load.at_sigma is not None:
            values |= {"at_m": load.at, "at_sigma_m": load.at_sigma}
            if load.significant:
                message += f", at {1e3 * load.at:.0f} mm with a sigma of {1e3 * load.at_sigma:.0f}"
        return Health(f"load {name}", Level.OK, message, values, "")

    def _solver(self, now: int) -> Health:
        pipeline = self._pipeline
        counts = pipeline.counts + pipeline.sync.counts
        fresh, self._solver_before = counts - self._solver_before, counts
        values: dict[str, object] = {key: counts[key] for key in ("estimates", *_SOLVER_EVENTS)}
        if pipeline.recent:
            when, (_, estimate, _, _) = pipeline.recent[-1]
            values |= {
                "status": estimate.status.value,
                "iterations": estimate.iterations,
                "cost": estimate.cost,
                "time_ms": 1e3 * float(np.median([own.seconds for _, own in pipeline.recent])),
                "age_s": (now - when) / SECOND,
            }
        return _health("solver", self._solver_findings(fresh, now), values)

    def _solver_findings(self, fresh: Counter[str], now: int) -> Iterator[_Finding]:
        """Yield what is wrong with the estimates, the most important first."""
        pipeline = self._pipeline
        if not pipeline.recent:
            yield Level.WARN, "waiting", "waiting for readings"
            return
        estimate = pipeline.recent[-1][1].estimate
        if self.is_idle(now):
            yield Level.ERROR, "idle", "no readings to estimate from"
        if estimate.status is not Status.OK:
            detail = estimate.misfit or "; ".join(estimate.undetermined)
            message = f"{estimate.status}: {detail}".rstrip(": ")
            yield Level.ERROR, estimate.status.value, message
        if fresh["unpredictable"] > fresh["estimates"] > 0:
            message = "no predictions: the readings' stamps are far from the node's clock; check use_sim_time"
            yield Level.ERROR, "unpredictable", message
        if 2 * fresh["unlinked"] > fresh["estimates"]:
            weak = weaknesses(pipeline.system, estimate)
            cause = f"{weak[0]}; 'cmrse check' says which sensors it needs" if weak else _TOO_FAR
            yield Level.WARN, "unlinked", f"ok, but 'motion' has no effect, since {cause}"
        if events := [f"{key}: {fresh[key]}" for key in _SOLVER_EVENTS if fresh[key]]:
            yield Level.WARN, "events", f"ok; since the last report, {', '.join(events)}"
        if estimate.released:
            yield Level.OK, "released", f"ok; nothing holds or sees {', '.join(estimate.released)}"

    def _sensor(self, name: str, now: int) -> Health:
        pipeline = self._pipeline
        channel = pipeline.sync.inputs[name]
        fresh = channel.counts - self._sensors_before[name]
        self._sensors_before[name] = channel.counts.copy()
        age = float("inf") if channel.arrival is None else (now - channel.arrival) / SECOND
        switch = pipeline.system.switches().get(name)  # which may only tell of changes
        silent = not switch and _is_silence(age * SECOND, channel.period)
        fits = (result.estimate.fits.get(name) for _, result in reversed(pipeline.recent))
        fit = next((fit for fit in fits if fit is not None), float("nan"))
        values: dict[str, object] = {
            "topic": pipeline.system.topic(name),
            "rate_hz": SECOND / channel.period if channel.intervals and not silent else 0.0,
            "age_s": age,
            "fit": fit,
            "drops": sum(channel.counts[key] for key in DROPS),
        }
        values |= {
            key: channel.counts[key]
            for key in ("received", *DROPS, "missing", *CORRECTIONS, "skipped", "timeouts")
        }
        values["rejected"] = rejections_of(name, pipeline.rejections).total()
        findings = self._sensor_findings(name, fresh, now, age if silent else 0.0, fit)
        tendon = pipeline.system.tendons().get(name)
        if tendon and not tendon.is_tension and (estimate := self._present(now)):
            values["slack"] = slack = name in estimate.slack
            if slack:
                findings = chain(findings, [(Level.OK, "slack", "ok; slack")])
        if switch and (estimate := self._present(now)):
            values["holds"] = holds = switch.holds not in estimate.open_joints
            state = f"ok; '{switch.holds}' {'holds' if holds else 'is open'}"
            findings = chain(findings, [(Level.OK, "", state)])
        role = "sensor" if name in pipeline.system.sensors else "actuator"
        return _health(f"{role} {name}", findings, values)

    def _sensor_findings(
        self, name: str, fresh: Counter[str], now: int, silence: float, fit: float
    ) -> Iterator[_Finding]:
        """Yield what is wrong with a sensor, the most important first."""
        pipeline = self._pipeline
        if name in pipeline.disabled:
            yield Level.WARN, "off", "switched off"
        refusal = pipeline.refusals.get(name)
        if refusal and 0 <= now - refusal.arrival < _REMEMBERED:
            if refusal.kind == "malformed":
                yield Level.ERROR, "malformed", f"malformed reading dropped: {refusal.problem}"
            elif not fresh["used"]:
                yield Level.ERROR, "missing", f"missing: {refusal.problem}"
        if pipeline.sync.inputs[name].arrival is None:
            topic = pipeline.system.topic(name)
            encoder = pipeline.system.encoders().get(name)
            if encoder and encoder.initial is not None:
                assumed = f"so its 'initial' reading of {encoder.initial:g} is assumed"
                yield Level.WARN, "assumed", f"nothing has come on '{topic}', {assumed}"
            yield Level.ERROR, "absent", f"silent: nothing has come on '{topic}'"
        if silence:
            yield Level.ERROR, "silent", f"silent for {silence:.1f} s"
        for (sensor, reason), count in (pipeline.lost - self._lost_before).items():
            if sensor == name:
                level = Level.ERROR if count >= fresh["used"] else Level.WARN
                yield (
                    level,
                    "lost",
                    f"lost: {reason}" if name in pipeline.system.sensors else reason,
                )
        yield from self._clock_findings(name, fresh)
        rejections = rejections_of(name, pipeline.rejections)
        outliers = [
            label
            for label, count in (rejections - self._rejected_before).items()
            if 2 * count > max(fresh["used"], 2)
        ]
        if outliers:
            listed = ", ".join(sorted(outliers)[:_LISTED])
            yield Level.WARN, "outlier", f"rejected as an outlier: {listed}"
        for key, advice in _DROP_ADVICE.items():
            if fresh[key]:
                yield Level.WARN, key, advice
        if fresh["skipped"] and not fresh["used"] and name in pipeline.system.sensors:
            yield Level.WARN, "unmatched", "its stamps match no batch; check its clock"
        if fit > _POOR_FIT:
            advice = "check its mounting and its sigma"
            if name in pipeline.system.cells():
                advice = "tare it without a load, and check its sign ('scale') and 'with_tendons'"
            yield Level.WARN, "fit", f"poor fit: {fit:.1f} sigmas; {advice}"
        if refusal and fresh["missing"]:
            yield Level.WARN, "missing", f"some readings are missing: {refusal.problem}"

    def _clock_findings(self, name: str, fresh: Counter[str]) -> Iterator[_Finding]:
        clocks, system = self._pipeline.sync.clocks, self._pipeline.system
        if name in clocks.unstamped:  # its times of arrival are meant to stand in
            return
        lead = clocks.lead(name)
        key = f"{'sensors' if name in system.sensors else 'actuators'}.{name}.delay"
        fresh = fresh + Counter(behind=fresh["late"] if lead < -_LATE else 0)
        for cause, advice in _CLOCK_ADVICE.items():
            if fresh[cause]:
                yield Level.WARN, cause, advice.format(seconds=abs(lead), key=key)


def _is_silence(pause: float, period: int) -> bool:
    return pause > max(_SILENT, 3 * period)


def _health(name: str, findings: Iterator[_Finding], values: dict[str, object]) -> Health:
    level, cause, message = next(findings, (Level.OK, "", "ok"))
    return Health(name, level, message, values, cause)
