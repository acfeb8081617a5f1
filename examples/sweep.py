"""From a recording to a figure: how far the estimate is off, and how that depends on `qc`.

    python sweep.py [SYSTEM RECORDING]

Without arguments it simulates a rod with a tracker at its tip. The recording needs true positions.
It writes `sweep.html` and `run.mat` into the present folder.
"""

import sys

import numpy as np
from plotly.subplots import make_subplots

import cmrse_ros as cmrse

QC = [0.1, 1.0, 10.0, 100.0, 1000.0]  # of bending and twist: the larger, the less smooth a rod

if len(sys.argv) == 3:
    system = cmrse.load_system(sys.argv[1])
    recording = cmrse.load_recording(system, sys.argv[2])
else:
    system = cmrse.load_system("single_rod")
    recording = cmrse.simulate(system, duration=4)
system = system if system.motion else system.changed({"motion": {}})
rod = next(iter(system.rods))

figure = make_subplots(1, 3, horizontal_spacing=0.08)

run = cmrse.replay(system, recording, smooth=True, rate=100)
run.save("run.mat", replace=True)
middle = run.rods[rod].sample(system.rods[rod].length / 2)
positions = np.where(run.statuses[:, None] == "ok", middle.poses[:, 0, :3, 3], np.nan)
for axis, path in zip("xyz", 1e3 * (positions - np.nanmean(positions, axis=0)).T, strict=True):
    figure.add_scatter(x=run.stamps - run.stamps[0], y=path, name=axis, row=1, col=1)

for name, errors in cmrse.evaluate(system, recording, smooth=True).errors.items():
    distances = 1e3 * np.linalg.norm(errors.position, axis=1)
    figure.add_scatter(x=errors.stamps - run.stamps[0], y=distances, name=name, row=1, col=2)

variants = [system.changed({f"rods.{rod}.qc": [0.01] * 3 + [qc] * 3}) for qc in QC]
rms = [1e3 * cmrse.evaluate(variant, recording).position_rms for variant in variants]
figure.add_scatter(x=QC, y=rms, showlegend=False, row=1, col=3)
for qc, error in zip(QC, rms, strict=True):
    print(f"qc {qc:6g}: {error:.2f} mm RMS")

labels = ("time, s", "motion of the middle, mm"), ("time, s", "error, mm"), ("qc", "RMS error, mm")
for column, (x, y) in enumerate(labels, 1):
    figure.update_xaxes(title_text=x, col=column).update_yaxes(title_text=y, col=column)
figure.update_xaxes(type="log", col=3).update_layout(template="simple_white", height=420)
figure.write_html("sweep.html")
