"""What a time limit leaves of the path and the bound.

python benchmarks anytime
"""

import time

import qspp
from qspp.generators import generate


def main() -> None:
    qspp.solve(generate("grid-30x30-d80-s1"))  # Compiles.
    hits = 0
    for seed in range(1, 11):
        instance = generate(f"grid-25x25-d80-s{seed}")
        hits += qspp.solve(instance, time_limit=1).cost == qspp.solve(instance).cost
    print(f"grid-25x25-d80 with a limit of 1 s: the optimal path for {hits} of 10 seeds\n")
    print("| Limit | Returned after | Cost | Bound | Gap |\n|---:|---:|---:|---:|---:|")
    instance = generate("grid-60x60-d80-s1")
    for limit in (1, 10, 60):
        start = time.perf_counter()
        result = qspp.solve(instance, time_limit=limit)
        facts = f"{result.cost:.0f} | {result.lower_bound:.0f} | {result.gap:.1%}"
        print(f"| {limit} s | {time.perf_counter() - start:.2f} s | {facts} |", flush=True)
