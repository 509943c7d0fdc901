"""An ordinary PyTorch loop, whose learning rate comes from the formula."""

import torch
from sklearn.datasets import load_digits
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from analytic_vs_search.pytorch import AnalyticLR

torch.manual_seed(0)
pixels, labels = map(torch.tensor, load_digits(return_X_y=True))
images = pixels.float() / 16
loader = DataLoader(TensorDataset(images[300:], labels[300:]), batch_size=32, shuffle=True)
model = nn.Sequential(nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 10))
optimizer, loss, epochs = torch.optim.Adam(model.parameters()), nn.CrossEntropyLoss(), 10

scheduler = AnalyticLR(optimizer, model, loss, loader, total_steps=epochs * len(loader))
for _ in range(epochs):
    for inputs, targets in loader:
        optimizer.zero_grad()
        loss(model(inputs), targets).backward()
        optimizer.step()
        scheduler.step()

print(scheduler.explain())
print(
    f"Accuracy on new images: {(model(images[:300]).argmax(1) == labels[:300]).float().mean():.1%}"
)
