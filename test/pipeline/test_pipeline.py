import numpy as np

from cmrse_ros.pipeline.pipeline import Pipeline
from support import shipped, simulated

MS, EPOCH = 10**6, 1_800_000_000 * 10**9


def feed(pipeline, frames, between=lambda _: None):
    results = []
    for time, readings, _ in frames:
        stamp = EPOCH + round(time * 1e9)
        for name, reading in readings.items():
            pipeline.receive(name, stamp, reading, stamp)
        results += pipeline.results(stamp)
        between(stamp)
    return results


def test_predicting_in_the_pauses_changes_no_estimate():
    frames, busy = list(simulated("prototype", 12)), Pipeline(shipped("prototype"))

    def between(stamp):
        assert busy.prediction(stamp + 10 * MS).estimate.status == "ok"

    found, expected = (
        feed(busy, frames, between)[-1],
        feed(Pipeline(shipped("prototype")), frames)[-1],
    )
    for field in ("poses", "covariances", "strain_rates"):
        np.testing.assert_array_equal(
            *(getattr(own.estimate.rods["left"], field) for own in (found, expected))
        )


def test_a_bad_reading_costs_only_itself():
    frames, pipeline = list(simulated("prototype", 3)), Pipeline(shipped("prototype"))
    frames[1][1]["left_fibre"] *= 1e6
    assert [len(result.estimate.fits) for result in feed(pipeline, frames)] == [3, 2, 3]
    assert "microstrain" in pipeline.refusals["left_fibre"].problem


def test_predictions_go_stale_then_stop_and_never_reach_back():
    pipeline = Pipeline(shipped("prototype"))
    assert pipeline.prediction(EPOCH) is None
    last = feed(pipeline, simulated("prototype", 3))[-1].stamp
    assert pipeline.prediction(last + 300 * MS).estimate.status == "stale"
    assert pipeline.prediction(last + 600 * MS) is pipeline.prediction(last - 1) is None
    pipeline.reset()
    assert pipeline.prediction(last) is None
