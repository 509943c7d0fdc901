"""`attach` in the trainers of TRL and sentence-transformers, at their defaults."""

import pytest
import sentence_transformers as sentences
import torch
import transformers
import trl
from datasets import Dataset
from sentence_transformers.sentence_transformer import losses as embedding_losses

from analytic_vs_search import InputError
from analytic_vs_search.pytorch import attach
from tests.pytorch.test_hugging_face import losses, rates_of, replay_of

pytestmark = pytest.mark.filterwarnings("ignore:(?!AnalyticLR)")
STEPS, NUMBERS = 12, range(32)
QUIET = {"max_steps": STEPS, "logging_steps": 1, "use_cpu": True, "save_strategy": "no"}
QUIET |= {"disable_tqdm": True, "report_to": []}
WORDS = [
    "[PAD]",
    "[UNK]",
    "[CLS]",
    "[SEP]",
    "[MASK]",
    "row",
    "is",
    "good",
    "bad",
    *map(str, NUMBERS),
]


def saved(config):
    """The folder of a new model and its tokenizer."""
    torch.manual_seed(0)
    vocabulary = {word: number for number, word in enumerate(WORDS)}
    transformers.BertTokenizer(vocabulary, eos_token="[SEP]").save_pretrained("tiny")
    sizes = {"vocab_size": len(WORDS), "hidden_size": 16, "num_hidden_layers": 1}
    config = config(**sizes, num_attention_heads=2, intermediate_size=32)
    kind = (
        transformers.AutoModel if config.model_type == "bert" else transformers.AutoModelForCausalLM
    )
    kind.from_config(config).save_pretrained("tiny")
    return "tiny"


def sft():
    rows = Dataset.from_dict({"text": [f"row {i} is good" for i in NUMBERS]})
    return trl.SFTTrainer(
        saved(transformers.LlamaConfig), trl.SFTConfig("out", **QUIET), train_dataset=rows
    )


def dpo():
    rows = Dataset.from_list(
        [{"prompt": f"row {i} is", "chosen": " good good", "rejected": " bad bad"} for i in NUMBERS]
    )
    arguments = trl.DPOConfig("out", **QUIET)
    return trl.DPOTrainer(saved(transformers.LlamaConfig), args=arguments, train_dataset=rows)


def embedder(loss):
    model = sentences.SentenceTransformer(saved(transformers.BertConfig), device="cpu")
    rows = Dataset.from_list([{"anchor": f"row {i}", "positive": f"{i} is"} for i in NUMBERS])
    arguments = sentences.SentenceTransformerTrainingArguments("out", **QUIET)
    return sentences.SentenceTransformerTrainer(
        model=model, args=arguments, train_dataset=rows, loss=getattr(embedding_losses, loss)(model)
    )


def speech():
    torch.manual_seed(0)
    sizes = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}
    sizes |= {"intermediate_size": 16, "conv_dim": (4,) * 7, "num_conv_pos_embedding_groups": 2}
    model = transformers.Wav2Vec2ForCTC(transformers.Wav2Vec2Config(**sizes))
    rows = [{"input_values": torch.randn(4000), "labels": torch.tensor([1, 2])} for _ in NUMBERS]
    arguments = transformers.TrainingArguments("out", **QUIET)
    return transformers.Trainer(model, arguments, train_dataset=rows)


TRAINERS = {
    "sft": sft,
    "dpo": dpo,
    "embedder": lambda: embedder("MultipleNegativesRankingLoss"),
    "cached embedder": lambda: embedder("CachedMultipleNegativesRankingLoss"),
    "ctc": speech,
}


@pytest.mark.parametrize("name", TRAINERS)
def test_it_trains_and_ends_as_a_replay_of_its_rates_does(name):
    rates = rates_of(trainer := TRAINERS[name]())
    assert sum(losses(trainer)[-4:]) < 0.9 * sum(losses(trainer)[:4])
    replay = replay_of(trainer, TRAINERS[name](), rates)
    assert trainer.state.log_history[:STEPS] == replay.state.log_history[:STEPS]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("module", "name"), [("async_grpo", "AsyncGRPO"), ("iw_opd", "IWOPD")])
def test_a_policy_gradient_trainer_without_reward_functions_is_refused_too(module, name):
    """It is not set up, since that would need a server that generates rows."""
    base = getattr(pytest.importorskip(f"trl.experimental.{module}"), f"{name}Trainer")
    trainer = object.__new__(type("Mine", (base,), {"accelerator": None, "args": None}))
    with pytest.raises(InputError, match="Mine has a policy-gradient loss"):
        attach(trainer)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("module", "name"), [("trl", "GRPO"), ("trl.experimental.sdpo", "SDPO")])
def test_a_policy_gradient_trainer_is_refused_by_name(module, name):
    module = pytest.importorskip(module)
    rows = Dataset.from_dict({"prompt": [f"row {i} is" for i in NUMBERS]})
    trainer = getattr(module, f"{name}Trainer")(
        saved(transformers.LlamaConfig),
        reward_funcs=lambda completions, **_: [0.0] * len(completions),
        args=getattr(module, f"{name}Config")("out", **QUIET),
        train_dataset=rows,
    )
    with pytest.raises(InputError, match=f"{name}Trainer has a policy-gradient loss"):
        attach(trainer)
