"""Puts the state of a pipeline into words."""

from collections import Counter
from statistics import median

from cmrse_ros.common.health import Health, Level
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import Status
from cmrse_ros.pipeline.pipeline import UNLINKED, Pipeline, rejections_of
from cmrse_ros.pipeline.synchronizer import DROPS

_CURES = {
    "late": "readings come after their batch has left; raise the parameter 'timeout', or check their clock",
    "early": "its stamps are ahead of the other sensors'; check its clock",
    "repeated": "readings repeat a stamp; stamp each with its own time",
    "out_of_order": "readings come out of order",
}
_QUIET = SECOND // 4
_REMEMBERED = 2 * SECOND
_POOR_FIT = 3.0


class Diagnosis:
    """Reports on a pipeline; drops raise a warning in the report that follows them."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._before: dict[str, Counter[str]] = {
            name: Counter() for name in pipeline.system.sensors
        }
        self._solver_before: Counter[str] = Counter()
        self._rejected_before: Counter[str] = Counter()

    def report(self, now: int) -> list[Health]:
        """Return the health of the solver and of each sensor."""
        report = [self._solver(now), *(self._sensor(name, now) for name in self._before)]
        self._rejected_before = self._pipeline.rejections.copy()
        return report

    def _solver(self, now: int) -> Health:
        pipeline = self._pipeline
        counts = pipeline.counts + pipeline.sync.counts
        fresh, self._solver_before = counts - self._solver_before, counts
        keys = (
            "estimates",
            "not_converged",
            "unobservable",
            "overrun",
            "time_jumps",
            "failures",
            "stale",
            "restarts",
        )
        values: dict[str, object] = {key: counts[key] for key in keys}
        if not pipeline.recent:
            return Health("solver", Level.WARN, "waiting for readings", values)
        when, (_, estimate, _, _) = pipeline.recent[-1]
        values |= {
            "status": estimate.status.value,
            "iterations": estimate.iterations,
            "cost": estimate.cost,
            "time_ms": 1e3 * median(result.seconds for _, result in pipeline.recent),
            "age_s": (now - when) / SECOND,
        }
        period = min(channel.period for channel in pipeline.sync.channels.values())
        if now - when > max(_QUIET, 3 * period):
            return Health("solver", Level.ERROR, "no readings to estimate from", values)
        if estimate.status is not Status.OK:
            detail = "; ".join(estimate.undetermined)
            return Health(
                "solver", Level.ERROR, f"{estimate.status.value}: {detail}".rstrip(": "), values
            )
        if fresh["unpredictable"] > fresh["estimates"] > 0:
            message = "no predictions: the readings' stamps are far from the node's clock; check use_sim_time"
            return Health("solver", Level.ERROR, message, values)
        if 2 * fresh["unlinked"] > fresh["estimates"]:
            return Health("solver", Level.WARN, f"ok, but {UNLINKED}", values)
        if trouble := [f"{key}: {fresh[key]}" for key in keys[1:] if fresh[key]]:
            return Health(
                "solver", Level.WARN, f"ok; since the last report, {', '.join(trouble)}", values
            )
        return Health("solver", Level.OK, "ok", values)

    def _sensor(self, name: str, now: int) -> Health:
        pipeline = self._pipeline
        channel, topic = pipeline.sync.channels[name], pipeline.system.topic(name)
        fresh, self._before[name] = channel.counts - self._before[name], channel.counts.copy()
        age = float("inf") if channel.arrival is None else (now - channel.arrival) / SECOND
        quiet = age * SECOND > max(_QUIET, 3 * channel.period)
        fits = (r.estimate.fits.get(name) for _, r in reversed(pipeline.recent))
        fit = next((fit for fit in fits if fit is not None), float("nan"))
        values: dict[str, object] = {
            "topic": topic,
            "rate_hz": SECOND / channel.period if channel.intervals and not quiet else 0.0,
            "age_s": age,
            "fit": fit,
            "drops": sum(channel.counts[key] for key in DROPS),
        }
        values |= {key: channel.counts[key] for key in ("received", *DROPS, "skipped", "timeouts")}
        rejections = rejections_of(name, pipeline.rejections)
        values["rejected"] = rejections.total()
        outliers = [
            k
            for k, count in (rejections - self._rejected_before).items()
            if 2 * count > max(fresh["used"], 2)
        ]
        level, message = Level.WARN, "ok"
        fault = pipeline.faults.get(name)
        if name in pipeline.disabled:
            message = "switched off"
        elif fault and 0 <= now - fault.time < _REMEMBERED:
            level, message = Level.ERROR, f"malformed reading dropped: {fault.problem}"
        elif channel.arrival is None:
            level, message = Level.ERROR, f"silent: nothing has come on '{topic}'"
        elif quiet:
            level, message = Level.ERROR, f"silent for {age:.1f} s"
        elif outliers:
            message = f"rejected as an outlier: {', '.join(sorted(outliers)[:8])}"
        elif cure := next((cure for key, cure in _CURES.items() if fresh[key]), None):
            message = cure
        elif fresh["skipped"] and not fresh["used"]:
            message = "its stamps match no batch; check its clock"
        elif (
            fresh["used"]
            and fit != fit
            and not rejections
            and all(name in r.readings for _, r in pipeline.recent)
        ):
            message = "its readings hold nothing but NaN"
        elif fit > _POOR_FIT:
            message = f"poor fit: {fit:.1f} sigmas; check its mounting and its sigma"
        else:
            level = Level.OK
        return Health(f"sensor {name}", level, message, values)
