"""Does one run, inside that method's own Python. run.py starts it.

python worker.py RESULTS CORE JOB
"""

import importlib
import json
import os
import sys
from pathlib import Path


def main(path: Path, core: int, job: dict) -> None:
    # Libraries count their cores as they load, so the imports come after the pinning.
    os.sched_setaffinity(0, {core})
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    import plan
    import results
    from trial import Trial

    method = plan.METHODS[job["method"]]
    library = importlib.import_module(f"with_{method.library}")
    trial = Trial(plan.TASKS[job["task"]], job["cap"])
    run = job | trial.run(library.learn, method.algorithm, job["seed"])
    results.append(path, run | {"version": library.VERSION})
    line = "{method} on {task}, seed {seed}: {outcome} at {seconds:.1f} s and {steps:,} steps"
    print(line.format_map(run) + f", with a return of {run['return']:.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3]))
