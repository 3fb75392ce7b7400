"""How a peer's process talks to the benchmark. It runs in the peer's environment, which has no precool.

Each line of standard input is a problem of `problems.py` as JSON. One line answers it, with the bill and the CPU time.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from importlib import metadata
from typing import Any


def serve(package: str, bill_of: Callable[[dict[str, Any]], float]) -> None:
    # Whatever the peer or its solver prints goes to standard error, and so cannot be taken for an answer.
    with os.fdopen(os.dup(sys.stdout.fileno()), "w") as answers:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        for line in sys.stdin:
            problem = json.loads(line)
            started = time.process_time()
            bill = bill_of(problem)
            answer = {"bill": bill, "cpu_s": time.process_time() - started}
            print(json.dumps(answer | {"version": metadata.version(package)}), file=answers, flush=True)
