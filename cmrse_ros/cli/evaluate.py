"""`cmrse evaluate`."""

import json
from argparse import Namespace

from cmrse_ros.cli.inputs import make_pipeline, open_recording
from cmrse_ros.common.files import check_new
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.tables import tables


def run(options: Namespace) -> int:
    """Print a recording's scores, and write its report."""
    if options.report and options.report.suffix.lower() not in (".html", ".htm"):
        check_new(options.report)
    recording = open_recording(options)
    evaluation = Evaluation(recording, make_pipeline(recording, options), smooth=options.smooth)
    summary = evaluation.summary()
    if options.json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        print(
            *tables(summary),
            *(() if summary["truth"] else ["There is no truth to score against."]),
            sep="\n\n",
        )
    if options.report:
        from cmrse_ros.evaluation.report import write_report  # Plotly is slow to import

        write_report(evaluation, f"{options.system} on {options.recording}", options.report)
    return 0
