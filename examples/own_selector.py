"""Train a selector of your own, and score it: python examples/own_selector.py DATASET [EPOCHS]"""

import sys

import torch
from torch.nn import Linear, ReLU, Sequential
from torch.utils.data import DataLoader

import jaspd


class Network(torch.nn.Module):
    """Scores each antenna by what it adds to the others: its row of H^H (I + H H^H)^-1 H."""

    def __init__(self):
        super().__init__()
        self.pairs = Sequential(Linear(3, 32), ReLU(), Linear(32, 32), ReLU())
        self.antennas = Sequential(Linear(32, 32), ReLU(), Linear(32, 1))

    def forward(self, channel):
        gram = torch.eye(channel.shape[1]) + channel @ channel.mH
        overlap = (channel.mH @ torch.linalg.solve(gram, channel)).abs() * 4 - 1
        own = overlap.diagonal(0, 1, 2)[..., None].expand_as(overlap)
        return self.antennas(self.pairs(torch.stack([overlap, own, own.mT], -1)).mean(2))[..., 0]


path, epochs = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 10
torch.manual_seed(0)
network = Network()
optimizer = torch.optim.Adam(network.parameters(), 3e-3)
for _ in range(epochs):
    for batch in DataLoader(jaspd.load(path, "train").torch(), batch_size=128):
        labelled = batch["feasible"]
        scores, masks = network(batch["scaled_channel"][labelled]), batch["mask"][labelled]
        optimizer.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(scores, masks).backward()
        optimizer.step()

test = jaspd.load(path, "test")
batch = next(iter(DataLoader(test.torch(), batch_size=len(test))))
scores = network(batch["scaled_channel"])
print(jaspd.score(test, scores=scores, sample_ids=batch["sample_id"], baselines=None).table())
