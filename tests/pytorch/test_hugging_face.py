"""`attach`, against the real Trainer and tiny models built from configs."""

import argparse
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers
from peft import LoraConfig, get_peft_model
from torch.nn import functional
from transformers import Trainer, TrainerCallback, TrainingArguments

from analytic_vs_search import InputError
from analytic_vs_search.pytorch import AnalyticLR, attach
from analytic_vs_search.training.pytorch import hugging_face
from tests.helpers import ROOT, output_of_ranks

torch.set_num_threads(1)
TEXT = torch.tensor(list(Path(argparse.__file__).read_bytes()[:8192])).clamp(max=127).view(-1, 16)
ROWS = [{"input_ids": row, "labels": row} for row in TEXT]
STEPS = 24


def gpt2(dropout=0.1):
    torch.manual_seed(0)
    dropouts = dict.fromkeys(("resid_pdrop", "embd_pdrop", "attn_pdrop"), dropout)
    sizes = {"vocab_size": 128, "n_positions": 16, "n_embd": 32, "n_layer": 1, "n_head": 2}
    config = transformers.GPT2Config(**sizes, **dropouts, bos_token_id=0, eos_token_id=0)
    return transformers.GPT2LMHeadModel(config)


class Rates(TrainerCallback):
    def __init__(self):
        self.used = []

    def on_pre_optimizer_step(self, *_, optimizer, **others):
        self.used.append(optimizer.param_groups[0]["lr"])


def trainer_of(model=None, kind=Trainer, rows=ROWS, more=None, **options):
    usual = {"max_steps": STEPS, "per_device_train_batch_size": 16, "logging_steps": 1}
    quiet = {"use_cpu": True, "report_to": [], "disable_tqdm": True, "save_strategy": "no"}
    arguments = TrainingArguments("out", **usual | quiet | options, dataloader_pin_memory=False)
    return kind(model or gpt2(), arguments, train_dataset=rows, **more or {})


def rates_of(trainer, resume=None, **options):
    attach(trainer, **options)
    trainer.add_callback(rates := Rates())
    trainer.train(resume)
    return rates.used


def losses(trainer):
    return [entry["loss"] for entry in trainer.state.log_history if "loss" in entry]


def replay_of(trainer, replay, rates):
    """Trains `replay` at these rates, and checks that it ends with the trainer's weights."""
    replay.args.learning_rate = 1.0
    replay.lr_scheduler = torch.optim.lr_scheduler.LambdaLR(
        replay.create_optimizer(), [*rates, 0].__getitem__
    )
    replay.train()
    weights = (each.model.state_dict() for each in (trainer, replay))
    torch.testing.assert_close(*weights, rtol=0, atol=0)
    return replay


class Stream(torch.utils.data.IterableDataset):
    def __init__(self):
        self.left = ROWS[::-1]

    def __iter__(self):
        while self.left:
            yield self.left.pop()


def lora():
    config = LoraConfig(r=4, target_modules=["c_attn"], fan_in_fan_out=True, lora_dropout=0.1)
    return get_peft_model(gpt2(), config)


CHECKPOINTING = (
    "activation_checkpointing"
    if hasattr(TrainingArguments, "activation_checkpointing")
    else "gradient_checkpointing"
)
SETUPS = {
    "plain": trainer_of,
    "bf16": lambda: trainer_of(bf16=True),
    "accumulation": lambda: trainer_of(gradient_accumulation_steps=3),
    "checkpointing": lambda: trainer_of(**{CHECKPOINTING: True}),
    "lora": lambda: trainer_of(lora(), bf16=True, **{CHECKPOINTING: True}),
    "a stream": lambda: trainer_of(rows=Stream()),
    "workers": lambda: trainer_of(dataloader_num_workers=1),
}


@pytest.mark.parametrize("setup", SETUPS)
def test_it_logs_the_real_rate_and_ends_as_a_replay_of_it_does(setup):
    rates = rates_of(trainer := SETUPS[setup]())
    assert [entry["learning_rate"] for entry in trainer.state.log_history[:-1]] == rates
    assert (len(rates), trainer.lr_scheduler.get_last_lr()[0]) == (STEPS, 0)
    assert max(rates) > 1e-3
    assert losses(trainer) == losses(replay_of(trainer, SETUPS[setup](), rates))


def test_it_gives_the_rates_of_a_loop_with_logits():
    def forward(model, codes):
        return model(codes).logits[:, :-1].flatten(0, 1), codes[:, 1:].flatten()

    class InOrder(Trainer):
        def _get_train_sampler(self, *_):
            return range(len(ROWS))

    model, expected = gpt2(0.0), []
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0)
    batches = TEXT.split(16)
    scheduler = AnalyticLR(
        optimizer, model, functional.cross_entropy, batches, STEPS, forward=forward
    )
    for codes in batches[:STEPS]:
        expected.append(scheduler.get_last_lr()[0])
        optimizer.zero_grad()
        functional.cross_entropy(*forward(model, codes)).backward()
        optimizer.step()
        scheduler.step()
    rates = rates_of(trainer_of(gpt2(0.0), InOrder, max_grad_norm=0, learning_rate=1.0))
    assert rates == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "options",
    [{"bf16": True}, {"gradient_accumulation_steps": 2, "per_device_train_batch_size": 8}],
)
def test_precision_and_accumulation_hardly_change_the_rates(options):
    expected = rates_of(trainer_of(gpt2(0.0)))
    assert np.mean(rates_of(trainer_of(gpt2(0.0), **options))) == pytest.approx(
        np.mean(expected), rel=0.1
    )


def test_scale_and_max_rate_reach_the_scheduler():
    second = rates_of(trainer_of(max_steps=2))[1]
    assert rates_of(trainer_of(max_steps=2), scale=2.5)[1] == pytest.approx(2.5 * second)
    assert max(rates_of(trainer_of(max_steps=4), max_rate=1e-4)) == pytest.approx(1e-4)


@pytest.mark.parametrize("model", [gpt2, lora])
@pytest.mark.filterwarnings("ignore:Could not find a config")
def test_a_resumed_run_has_the_same_rates(model):
    whole = rates_of(trainer_of(model(), save_strategy="steps", save_steps=5))
    assert rates_of(trainer_of(model()), "out/checkpoint-5") == whole[5:]
    for total in (12, 40):
        trainer = trainer_of(model(), max_steps=total)
        assert (
            min(rates_of(trainer, "out/checkpoint-10")) > 0 == trainer.lr_scheduler.get_last_lr()[0]
        )


def test_training_twice_and_attaching_twice():
    trainer = trainer_of(max_steps=6)
    assert max(rates_of(trainer)) > 1e-3
    assert max(rates_of(trainer, max_rate=1e-4)) == pytest.approx(1e-4)


class OwnLoss(Trainer):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.metrics = {"train": []}

    def compute_loss(self, model, inputs, return_outputs=False, num_items_in_batch=None):
        labels = inputs.pop("labels")
        logits = model(**inputs).logits
        loss = functional.cross_entropy(logits[:, :-1].flatten(0, 1), labels[:, 1:].flatten())
        self.metrics["train"].append(loss.item())
        return loss


class OwnStep(OwnLoss):
    def training_step(self, model, inputs, num_items_in_batch=None):
        (loss := OwnLoss.compute_loss(self, model.train(), inputs)).backward()
        return loss.detach()

    def compute_loss(self, *_, **others):
        raise NotImplementedError


@pytest.mark.parametrize("kind", [OwnLoss, OwnStep])
def test_a_subclass_is_measured_by_its_own_loss_and_keeps_its_records(kind):
    trainer = trainer_of(gpt2(0.0), kind)
    assert rates_of(trainer) == pytest.approx(rates_of(trainer_of(gpt2(0.0))), rel=0.02)
    assert len(trainer.metrics["train"]) == STEPS


def test_a_loss_function_gets_the_number_of_labels():
    def loss(outputs, labels, num_items_in_batch):
        pairs = outputs.logits[:, :-1].flatten(0, 1), labels[:, 1:].flatten()
        return functional.cross_entropy(*pairs, reduction="sum") / num_items_in_batch

    rates = rates_of(trainer_of(gpt2(0.0), more={"compute_loss_func": loss}))
    assert rates == pytest.approx(rates_of(trainer_of(gpt2(0.0))), rel=0.05)


def test_what_cannot_work_is_refused_before_training():
    class OwnScheduler(Trainer):
        def _prepare_for_training(self, max_steps, *others):
            self.lr_scheduler = torch.optim.lr_scheduler.LinearLR(self.create_optimizer())
            self.create_scheduler = lambda **_: None
            return super()._prepare_for_training(max_steps, *others)

    optimizer = torch.optim.AdamW((model := gpt2()).parameters())
    given = {"optimizers": (optimizer, torch.optim.lr_scheduler.LinearLR(optimizer))}
    with pytest.raises(InputError, match="scheduler of its own"):
        attach(trainer_of(model, more=given))
    with pytest.raises(InputError, match="not a GPT2LMHeadModel"):
        attach(model)
    with pytest.raises(InputError, match="scale"):
        attach(trainer_of(), 0)
    with pytest.raises(InputError, match="has no effect"):
        rates_of(trainer_of(kind=OwnScheduler))


RANKS = f"""
import json, sys
sys.path.insert(0, {str(ROOT)!r})
from tests.pytorch.test_hugging_face import gpt2, rates_of, trainer_of
trainer = trainer_of(gpt2(0.0), per_device_train_batch_size=4, gradient_accumulation_steps=2)
print(json.dumps([rates_of(trainer), trainer.args.world_size]))
"""


def test_two_processes_get_the_rates_of_one():
    first, second = output_of_ranks(RANKS)
    assert first == second
    assert (len(first[0]), first[1]) == (STEPS, 2)
    assert np.mean(first[0]) == pytest.approx(np.mean(rates_of(trainer_of(gpt2(0.0)))), rel=0.15)


def test_an_attached_trainer_can_be_pickled_with_its_attachment():
    attach(trainer := trainer_of(max_steps=4), max_rate=1e-4)
    twin = pickle.loads(pickle.dumps(trainer))
    twin.train()
    assert twin.lr_scheduler.max_rate == 1e-4


def test_a_search_over_the_idle_rate_gets_a_warning():
    arguments = trainer_of(max_steps=2).args
    trainer = Trainer(
        model_init=lambda: gpt2(), args=arguments, train_dataset=ROWS, eval_dataset=ROWS[:8]
    )
    attach(trainer)
    with pytest.warns(UserWarning, match="tunes learning_rate, which has no effect"):
        trainer.hyperparameter_search(
            lambda trial: {"learning_rate": trial.suggest_float("learning_rate", 1e-6, 1)},
            n_trials=1,
            backend="optuna",
        )


def test_a_batch_of_several_devices_goes_through_their_wrapper():
    class Spread(Trainer):
        def _wrap_model(self, model, *arguments, **options):
            return torch.nn.DataParallel(model)

        def compute_loss(self, model, *arguments, **options):
            seen.add(type(model))
            return super().compute_loss(model, *arguments, **options)

    seen = set()
    rates_of(trainer_of(kind=Spread, max_steps=2))
    assert seen == {torch.nn.DataParallel}


def test_an_old_transformers_is_refused(monkeypatch):
    monkeypatch.setattr(hugging_face, "version", lambda name: "4.57.1")
    with pytest.raises(InputError, match="transformers 5 or later"):
        attach(trainer_of())
