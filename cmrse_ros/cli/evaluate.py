"""`cmrse evaluate`."""

import json
from argparse import Namespace

from cmrse_ros.api.estimating import evaluate
from cmrse_ros.cli.inputs import listed
from cmrse_ros.common.files import check_new, is_html


def run(options: Namespace) -> int:
    """Print a recording's scores, and write its report."""
    if options.report:
        check_new(options.report, replace=is_html(options.report))
    scores = evaluate(
        options.system,
        options.recording,
        options.smooth,
        without=listed(options.without),
        timeout=options.timeout,
        min_rate=options.min_rate,
    )
    print(json.dumps(scores.as_dict(), indent=2, allow_nan=False) if options.json else scores)
    if options.report:
        scores.report(options.report)
    return 0
