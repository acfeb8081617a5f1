"""What `calibrate`, `tune` and `fit` share: their flags, their JSON and their file."""

import json
from argparse import Namespace
from typing import Any

from cmrse_ros.api.fitting import Fit
from cmrse_ros.cli.inputs import listed
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import check_new

NO_BETTER = "No file is written; --force would write it all the same."


def check_output(options: Namespace) -> None:
    """Refuse, before any long work, an output that may not be written."""
    if options.output.exists() and options.output.samefile(options.system):
        raise InputError(
            f"{options.output}: is the input, which is never overwritten; choose another name"
        )
    check_new(options.output, replace=options.force)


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
