"""What `calibrate`, `tune` and `fit` share: their flags, their JSON and their file."""

import json
from argparse import Namespace
from typing import Any

from cmrse_ros.api.fitting import Fit
from cmrse_ros.cli.inputs import listed

NO_BETTER = "No file is written; --force would write it all the same."


def keywords(options: Namespace, *lists: str) -> dict[str, Any]:
    """Return the API's arguments for the flags that all share, and for some flags that list words."""
    given = {name: listed(getattr(options, name)) for name in ("without", *lists)}
    return {"truth": not options.no_truth, **given}


def finish(options: Namespace, fit: Fit, refusal: str) -> int:
    """Write the file if the fit is accepted, print the report, and return the exit code."""
    if fit.accepted:
        fit.save(options.output, replace=options.force)
    if options.json:
        written = str(options.output) if fit.accepted else None
        print(json.dumps({**fit.as_dict(), "written": written}, indent=2, allow_nan=False))
    else:
        print(fit, f"Wrote {options.output}." if fit.accepted else refusal, sep="\n")
    return int(not fit.accepted)
