"""Train a precoder of your own, and score it: python examples/own_precoder.py DATASET [EPOCHS]

It is for a dataset with no QoS, such as the recipe `rayleigh`, and uses each label's antennas.
"""

import sys

import torch
from torch.nn import Linear, ReLU, Sequential
from torch.utils.data import DataLoader

import jaspd


class Network(torch.nn.Module):
    """Predicts each user's uplink and downlink share of the power, and builds the precoder."""

    def __init__(self):
        super().__init__()
        self.users = Sequential(Linear(4, 64), ReLU(), Linear(64, 64), ReLU(), Linear(64, 2))

    def forward(self, channel):
        gram = torch.eye(channel.shape[1]) + channel @ channel.mH / channel.shape[1]
        own = torch.stack([gram, gram.inverse()], -1).diagonal(0, 1, 2).real.log().mT
        shares = self.users(torch.cat([own, own - own.mean(1, keepdim=True)], -1)).softmax(1)
        return jaspd.nn.precoder_from_powers(channel, *shares.unbind(-1), noise=1)


path, epochs = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 10
torch.manual_seed(0)
network = Network()
optimizer = torch.optim.Adam(network.parameters(), 3e-3)
for _ in range(epochs):
    for batch in DataLoader(jaspd.load(path, "train").torch(), batch_size=128):
        channel = jaspd.nn.select_antennas(batch["scaled_channel"], batch["antennas"])
        rates = jaspd.nn.user_rates(channel, network(channel), noise=1)
        optimizer.zero_grad()
        (-jaspd.nn.sum_rate(rates, batch["weights"]).mean()).backward()
        optimizer.step()

test = jaspd.load(path, "test")
batch = next(iter(DataLoader(test.torch(), batch_size=len(test))))
precoders = network(jaspd.nn.select_antennas(batch["scaled_channel"], batch["antennas"]))
ids = batch["sample_id"]
print(jaspd.score(test, precoders=precoders, sample_ids=ids, scaled=True, baselines=None).table())
