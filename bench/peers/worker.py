"""Does one method's runs on one task, inside that method's own Python. run.py starts it."""

import importlib
import json
import os
import resource
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import plan
from results import append, read
from tasks import TASKS, Judge
from trial import Trial


def merit(result):
    """Reaching the target soonest is best, and failing that, the highest return."""
    value = result["return"]
    return result["reached"], -result["seconds"], -float("inf") if value is None else value


class Worker:
    def __init__(self, job):
        self.job = job
        self.labels = {name: job[name] for name in ("method", "task")}
        self.task = TASKS[job["task"]]
        self.library = importlib.import_module(f"with_{job['library']}")
        self.library.warm_up()

    def once(self, work, **labels):
        """The result with these labels, from the results file if it is there already."""
        labels = {**self.labels, **labels}
        for result in read(self.job["results"]):
            if all(result.get(name) == value for name, value in labels.items()):
                return result
        result = {**labels, **work(), "version": self.library.VERSION}
        result["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        append(self.job["results"], result)
        shown = {name: result[name] for name in ("seconds", "return") if name in result}
        print(*labels.values(), shown, file=sys.stderr, flush=True)
        return result

    def threshold(self):
        name, task = self.job["method"], self.job["task"]
        method = getattr(self.library, plan.METHODS[name].function)
        judge, cap = Judge(self.task), plan.cap(name, task) * self.job["cap_scale"]

        def run(measure, seed, setting):
            def work():
                return Trial(self.task, judge, cap).run(method, seed, setting)

            return self.once(work, measure=measure, seed=seed, setting=setting, cap=cap)

        best, *others = plan.settings(name, task)
        if others:
            best = max([best, *others], key=lambda s: merit(run("tuning", plan.TUNING_SEED, s)))
        for seed in self.job["seeds"]:
            run("threshold", seed, best)

    def same_work(self):
        horizon, count = plan.SAME_WORK[self.job["task"]]
        timer = getattr(self.library, self.job["function"])
        for seed in self.job["seeds"]:
            self.once(lambda s=seed: timer(self.task, horizon, count, s), measure="work", seed=seed)

    def act(self):
        timer = getattr(self.library, self.job["function"])
        self.once(lambda: {"seconds": timer(self.task)}, measure="act")


if __name__ == "__main__":
    given = json.loads(sys.argv[1])
    os.sched_setaffinity(0, {given["core"]})
    getattr(Worker(given), given["measure"])()
