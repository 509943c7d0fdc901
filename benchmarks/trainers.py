"""`attach` in a Hugging Face Trainer, against a plain run and a sweep of its own learning rate.

    python benchmarks/trainers.py [sweep] [memory] [time]

`sweep` gives the mean evaluation loss over that of the sweep's best rate (three rates a decade,
with the same warm-up and linear decay). The sweep chooses on the same rows.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, redirect_stdout
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

import large_zoo
import numpy as np
import psutil
import torch
import transformers
import zoo
from peft import LoraConfig, get_peft_model
from runs import in_parallel

from analytic_vs_search.pytorch import AnalyticLR, attach
from analytic_vs_search.training.pytorch.meter import Meter

SEEDS = 2


def trainer_of(model: Any, rows: Any, **options: Any) -> Any:
    quiet = {"use_cpu": True, "save_strategy": "no", "disable_tqdm": True}
    with tempfile.TemporaryDirectory() as folder:
        arguments = transformers.TrainingArguments(folder, **quiet, **options)
        examples = [{"input_ids": row, "labels": row} for row in rows]
        return transformers.Trainer(model, arguments, train_dataset=examples)


def train(trainer: Any, attached: bool) -> None:
    if attached:
        attach(trainer)
    with redirect_stdout(None):
        trainer.train()


def evaluation_loss(bf16: bool, seed: int, rate: float | None) -> float:
    """Of a small GPT-2 from scratch."""
    transformers.set_seed(seed)
    rows = large_zoo.characters("artworks", 32)[0]
    held_out, rows = rows[np.random.default_rng(seed).permutation(len(rows))].tensor_split([1000])
    options = {"max_steps": 300, "warmup_steps": 15, "per_device_train_batch_size": 16}
    model = large_zoo.language_model("gpt2", 64, 2).inner
    trainer = trainer_of(model, rows, learning_rate=rate or 5e-5, bf16=bf16, seed=seed, **options)
    train(trainer, attached=rate is None)
    with torch.no_grad():
        return model.eval()(held_out, labels=held_out).loss.item()


def _against_sweep(bf16: bool, seed: int) -> tuple[float, float]:
    from accelerate.state import AcceleratorState

    AcceleratorState._reset_state(reset_partial_state=True)
    swept: dict[int, float] = {}
    best = -7
    while missing := {best - 1, best, best + 1} - swept.keys():
        swept |= {k: evaluation_loss(bf16, seed, 10 ** (k / 3)) for k in missing}
        best = min(swept, key=swept.__getitem__)
    return evaluation_loss(bf16, seed, None), swept[best]


def sweep() -> None:
    for bf16 in (False, True):
        ours, best = np.mean(in_parallel(_against_sweep, [bf16] * SEEDS, range(SEEDS)), axis=0)
        print(f"{'bf16' if bf16 else 'fp32'}: {ours / best:.3f}", flush=True)


def _language_model(kind: str) -> Any:
    if kind == "small":
        sizes = {"vocab_size": 32_000, "n_embd": 64, "n_layer": 2, "n_head": 2}
        return transformers.GPT2LMHeadModel(transformers.GPT2Config(**sizes))
    model = transformers.AutoModelForCausalLM.from_pretrained("distilbert/distilgpt2")
    lora = LoraConfig(task_type="CAUSAL_LM", fan_in_fan_out=True)
    return get_peft_model(model, lora) if kind == "lora" else model


def _peak_bytes(kind: str, attached: bool) -> int:
    """Above the idle process, in three steps of 4 × 256 tokens, each of which is measured."""
    idle, rows = psutil.Process().memory_info().rss, torch.randint(5000, (16, 256))
    trainer = trainer_of(_language_model(kind), rows, max_steps=3, per_device_train_batch_size=4)
    train(trainer, attached)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - idle


def memory() -> None:
    fresh = ProcessPoolExecutor(
        1, get_context("spawn"), torch.set_num_threads, (1,), max_tasks_per_child=1
    )
    for kind in ("full", "lora", "small"):
        plain, ours = fresh.map(_peak_bytes, [kind] * 2, (False, True))
        print(f"{kind}: {ours / plain:.2f}× of {plain / 2**30:.2f} GiB", flush=True)


def _timed(method: Any, spent: list[float]) -> Any:
    def call(*arguments: Any, **keywords: Any) -> None:
        began = time.process_time()
        method(*arguments, **keywords)
        spent.append(time.process_time() - began)

    return call


def timing() -> None:
    """The scheduler's share is timed within one run, so that the machine's speed cancels."""
    torch.set_num_threads(1)
    for kind, steps in (("full", 100), ("lora", 100), ("small", 100), ("small", 1000)):
        rows = torch.tensor(list(zoo.manual().encode()[:64_000])).view(-1, 32)
        trainer = trainer_of(
            _language_model(kind), rows, max_steps=steps, per_device_train_batch_size=2
        )
        began, spent = time.process_time(), list[float]()
        with ExitStack() as stack:
            for owner, name in (
                (AnalyticLR, "step"),
                (Meter, "before_step"),
                (Meter, "after_step"),
            ):
                stack.enter_context(patch.object(owner, name, _timed(getattr(owner, name), spent)))
            train(trainer, attached=True)
        whole, ours = time.process_time() - began, sum(spent)
        print(f"{kind}, {steps} steps: {whole / (whole - ours):.2f}×", flush=True)


if __name__ == "__main__":
    parts = {"sweep": sweep, "memory": memory, "time": timing}
    for part in sys.argv[1:] or parts:
        parts[part]()
