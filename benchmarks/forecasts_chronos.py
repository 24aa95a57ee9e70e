"""Chronos-2's side of `benchmarks.forecasts`. It runs in an environment of its own, without peakbid.

It reads a JSON list of tasks, and writes each one's 10%, 50% and 90% points with the processor time.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import torch
from chronos import Chronos2Pipeline


def main(tasks_path: str, answers_path: str) -> None:
    torch.set_num_threads(1)
    pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
    answers, start = [], time.process_time()
    for task in json.loads(Path(tasks_path).read_text()):
        known = len(task["target"])
        covariates = {name: np.array(values, dtype=np.float32) for name, values in task["covariates"].items()}
        inputs = {
            "target": np.array(task["target"], dtype=np.float32),
            "past_covariates": {name: values[:known] for name, values in covariates.items()},
            "future_covariates": {name: values[known:] for name, values in covariates.items()},
        }
        quantiles, _ = pipeline.predict_quantiles(
            [inputs], prediction_length=task["steps"], quantile_levels=[0.1, 0.5, 0.9]
        )
        answers.append(quantiles[0][0].T.tolist())
    Path(answers_path).write_text(json.dumps({"quantiles": answers, "seconds": time.process_time() - start}))


if __name__ == "__main__":
    main(*sys.argv[1:])
