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
    if result["reached"]:
        return True, -result["seconds"]
    return False, -float("inf") if value is None else value


def answers(result, labels, cap):
    """Whether an earlier result can stand. One that a shorter cap cut off cannot."""
    same = all(result.get(name) == value for name, value in labels.items())
    return same and not (result.get("capped") and result["cap"] < cap)


class Worker:
    def __init__(self, job):
        self.job = job
        self.labels = {name: job[name] for name in ("method", "task", "threads")}
        self.task = TASKS[job["task"]]
        self.library = importlib.import_module(f"with_{job['library']}")
        self.library.warm_up()

    def once(self, work, cap=0, **labels):
        """The result with these labels, from the results file if it is there already."""
        labels = {**self.labels, **labels}
        for result in read(self.job["results"]):
            if answers(result, labels, cap):
                return result
        result = {**labels, **work(), "version": self.library.VERSION}
        result["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        append(self.job["results"], result)
        names = ("seconds", "compile_seconds", "steps", "return")
        shown = {name: result[name] for name in names if name in result}
        print(*labels.values(), shown, file=sys.stderr, flush=True)
        return result

    def threshold(self):
        name, task = self.job["method"], self.job["task"]
        method = plan.METHODS[name]
        learn = getattr(self.library, method.function)
        judge, cap = Judge(self.task), min(plan.cap(name, task), self.job["cap"])

        def run(measure, seed, setting):
            def work():
                trial = Trial(self.task, judge, cap, self.job["threads"])
                return trial.run(learn, seed, setting, *method.arguments)

            return self.once(work, cap, measure=measure, seed=seed, setting=setting)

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
    os.sched_setaffinity(0, given["cores"])
    getattr(Worker(given), given["measure"])()
