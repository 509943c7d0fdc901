"""The networks of pytorch.toml, on data that comes with scikit-learn and with Python."""

from pydoc_data.topics import topics

import torch
from sklearn.datasets import load_digits
from torch import nn

from analytic_vs_search import TorchProblem

WINDOW, CHARACTERS, WIDTH = 16, 96, 32


def digits() -> tuple[torch.Tensor, torch.Tensor]:
    images, labels = load_digits(return_X_y=True)
    return torch.tensor(images / 16, dtype=torch.float32), torch.tensor(labels)


def text() -> tuple[torch.Tensor, torch.Tensor]:
    """Python's own documentation."""
    return windows(" ".join(topics.values()))


def windows(prose: str) -> tuple[torch.Tensor, torch.Tensor]:
    """Runs of characters, each with the characters that come next."""
    words = " ".join(prose.lower().split()).encode("ascii", "ignore")
    codes = (torch.tensor(list(words[:32_000])) - 32).clamp(0, CHARACTERS - 1)
    runs = codes.unfold(0, WINDOW + 1, WINDOW)
    return runs[:, :-1], runs[:, 1:]


def perceptron() -> nn.Module:
    return nn.Sequential(
        nn.Linear(64, 96), nn.ReLU(), nn.Linear(96, 48), nn.ReLU(), nn.Linear(48, 10)
    )


def convolutional() -> nn.Module:
    return nn.Sequential(
        nn.Unflatten(1, (1, 8, 8)),
        *(nn.Conv2d(1, 8, 3, padding=1), nn.BatchNorm2d(8), nn.ReLU()),
        *(nn.Conv2d(8, 16, 3, stride=2, padding=1), nn.BatchNorm2d(16), nn.ReLU()),
        nn.Flatten(),
        nn.Linear(256, 10),
    )


class Transformer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Embedding(CHARACTERS, WIDTH)
        self.position = nn.Parameter(0.02 * torch.randn(WINDOW, WIDTH))
        self.layer = nn.TransformerEncoderLayer(WIDTH, 2, 2 * WIDTH, 0.0, batch_first=True)
        self.head = nn.Linear(WIDTH, CHARACTERS)

    def forward(self, codes: torch.Tensor) -> torch.Tensor:
        mask = nn.Transformer.generate_square_subsequent_mask(WINDOW)
        hidden = self.layer(self.embed(codes) + self.position, mask)
        return self.head(hidden).transpose(1, 2)


mlp = TorchProblem("digits-mlp", perceptron, nn.CrossEntropyLoss(), digits(), 32, 10)
cnn = TorchProblem("digits-cnn", convolutional, nn.CrossEntropyLoss(), digits(), 32, 10)
transformer = TorchProblem("text-transformer", Transformer, nn.CrossEntropyLoss(), text(), 32, 8)
