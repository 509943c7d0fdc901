"""`attach` in a Hugging Face Trainer, against a sweep of the trainer's own learning rate.

    python benchmarks/trainers.py

A figure is the evaluation loss over that of the sweep's best rate (three rates a decade, with the
same warm-up and linear decay), as a geometric mean over seeds. The sweep chooses on the same rows.
"""

import tempfile
from contextlib import redirect_stdout
from functools import cache
from itertools import product
from typing import Any

import large_zoo
import numpy as np
import pandas as pd
import transformers
from peft import LoraConfig, get_peft_model
from runs import in_parallel

from analytic_vs_search.pytorch import attach

SEEDS = 2


@cache
def _text(corpus: str) -> list[dict[str, Any]]:
    return [{"input_ids": row, "labels": row} for row in large_zoo.characters(corpus, 32)[0]]


def gpt2() -> tuple[Any, list[dict[str, Any]], int]:
    return large_zoo.language_model("gpt2", 64, 2).inner, _text("artworks"), 300


def gpt2_with_lora() -> tuple[Any, list[dict[str, Any]], int]:
    config = LoraConfig(target_modules=["c_attn", "c_fc"], fan_in_fan_out=True)
    return get_peft_model(large_zoo.continued("gpt2", "code").inner, config), _text("films"), 200


def encoder_with_lora() -> tuple[Any, list[dict[str, Any]], int]:
    body = large_zoo.Encoder("courses", 2, "full").body
    body.config.num_labels = 20
    model = transformers.BertForSequenceClassification(body.config)
    model.bert.embeddings, model.bert.encoder = body.embeddings, body.encoder
    rows = [
        {"input_ids": codes, "attention_mask": codes != 0, "labels": label}
        for codes, label in zip(*large_zoo.sentences("courses"), strict=True)
    ]
    return get_peft_model(model, LoraConfig(task_type="SEQ_CLS")), rows, 120


def evaluation_loss(task: Any, bf16: bool, seed: int, rate: float | None) -> float:
    transformers.set_seed(seed)
    model, rows, steps = task()
    rows = [rows[i] for i in np.random.default_rng(seed).permutation(len(rows))]
    held_out = len(rows) // 4
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(None):
        arguments = transformers.TrainingArguments(
            folder,
            max_steps=steps,
            warmup_steps=steps // 20,
            learning_rate=rate or 5e-5,
            per_device_train_batch_size=16,
            per_device_eval_batch_size=128,
            bf16=bf16,
            seed=seed,
            use_cpu=True,
            save_strategy="no",
            disable_tqdm=True,
        )
        trainer = transformers.Trainer(model, arguments, train_dataset=rows[held_out:])
        if rate is None:
            attach(trainer)
        trainer.train()
        return trainer.evaluate(rows[:held_out])["eval_loss"]


def compare(task: Any, bf16: bool, seed: int) -> float:
    from accelerate.state import AcceleratorState

    AcceleratorState._reset_state(reset_partial_state=True)
    swept: dict[int, float] = {}
    best = -7
    while missing := {best - 1, best, best + 1} - swept.keys():
        swept |= {k: evaluation_loss(task, bf16, seed, 10 ** (k / 3)) for k in missing}
        best = min(swept, key=swept.__getitem__)
    return evaluation_loss(task, bf16, seed, None) / swept[best]


if __name__ == "__main__":
    cases = list(product((gpt2, gpt2_with_lora, encoder_with_lora), (False, True), range(SEEDS)))
    names = [(task.__name__, "bf16" if bf16 else "fp32") for task, bf16, _ in cases]
    ratios = pd.Series(
        in_parallel(compare, *zip(*cases, strict=True)), pd.MultiIndex.from_tuples(names)
    )
    print(np.exp(np.log(ratios).groupby(level=[0, 1]).mean()).unstack().round(3))
