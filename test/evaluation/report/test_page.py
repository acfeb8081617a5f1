import pytest

from cmrse_ros import InputError
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.report.page import write_report
from cmrse_ros.pipeline.pipeline import Pipeline
from support import recorded


def test_text_is_escaped_and_only_an_earlier_page_is_replaced(tmp_path):
    recording = recorded("single_rod", tmp_path, 3)
    recording.warn("a<b")
    evaluation = Evaluation(recording, Pipeline(recording.system))
    for name in ("old.html", "notes.txt"):
        (tmp_path / name).write_text("old")
    write_report(evaluation, "R&D <1>", tmp_path / "old.html")
    body = (tmp_path / "old.html").read_text("utf-8").rpartition("<body>")[2]
    assert body.startswith('<h1>Evaluation</h1><p>R&amp;D &lt;1&gt;</p><div class="verdict WARN">')
    assert '<p class="warning">a&lt;b</p>' in body
    with pytest.raises(InputError, match="exists already"):
        write_report(evaluation, "", tmp_path / "notes.txt")
