"""Three tasks of DeepMind Control that played no part in tuning, beside TD-MPC2's published means.

python bench/untried_control.py        one run of each, with the opsdp that PYTHONPATH gives
"""

from scoring.measure import learned
from scoring.registry import Task, control_suite

STEPS, EPISODES, SEED = 50_000, 20, 0
PUBLISHED = {("quadruped", "walk"): 487, ("finger", "turn_easy"): 488, ("pendulum", "swingup"): 724}

if __name__ == "__main__":
    for name, published in PUBLISHED.items():
        task = Task("-".join(name), control_suite(*name), STEPS, published, EPISODES)
        earned = learned(task, SEED, {})["return"]
        print(f"{task.name}: {earned:.0f}, against {published}", flush=True)
