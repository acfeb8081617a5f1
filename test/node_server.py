"""Starts real nodes by forking a process that has imported them, which saves each node a second or two.

That process is this file, run as a program. It never starts ROS itself. It reads one request on each line,
and answers on one. `test_programs.py` starts the nodes as users do.
"""

import atexit
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import time
from functools import cache

from cmrse_ros.ros.launch.local import end_with_parent, node_arguments


class ForkedNode:
    """A node's process, with as much of `subprocess.Popen` as the tests use."""

    def __init__(self, name, parameters, log):
        self.returncode = None
        self.pid = _ask(name, node_arguments(parameters), dict(os.environ), os.getcwd(), log.name)

    def poll(self):
        if self.returncode is None:
            self.returncode = _ask(self.pid)
        return self.returncode

    def wait(self, timeout=60):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:  # until then it has not been reaped, so the id is still its own
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def _server():
    pipe = subprocess.PIPE
    server = subprocess.Popen(
        [sys.executable, __file__], stdin=pipe, stdout=pipe, text=True, start_new_session=True
    )
    atexit.register(server.communicate)
    return server


def _ask(*request):
    print(json.dumps(request), file=_server().stdin, flush=True)
    return json.loads(_server().stdout.readline())


@cache
def _load_kernels():
    from cmrse_ros import Estimator, load_system
    from cmrse_ros.common.share import system_file
    from cmrse_ros.messages.outputs import Outputs

    for name in ("prototype", "two_segment"):
        system = load_system(system_file(name))
        Outputs(system).warm_up(Estimator(system))


def _fork(name, arguments, environment, folder, log):
    """Return the new process's id. That process ends as a program would, with the node's exit code."""
    module = importlib.import_module(f"cmrse_ros.ros.nodes.{name}")
    if name in ("estimator_node", "simulator_node"):
        _load_kernels()
    gc.freeze()
    if pid := os.fork():
        return pid
    os.setsid()
    end_with_parent()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv = [name, *arguments]
    sys.exit(module.main())


def _exit_code(pid):
    ended, status = os.waitpid(pid, os.WNOHANG)
    return os.waitstatus_to_exitcode(status) if ended else None


if __name__ == "__main__":
    for line in sys.stdin:
        request = json.loads(line)
        answer = _exit_code(*request) if len(request) == 1 else _fork(*request)
        print(json.dumps(answer), flush=True)
