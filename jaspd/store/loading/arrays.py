"""What one sample holds for a network, by name. docs/own-network.md has the table."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaspd.recipe.keys import Recipe
from jaspd.store.columns import best_column, input_columns
from jaspd.store.loading.powers import has_uplink_powers, uplink_powers

if TYPE_CHECKING:
    from jaspd.store.rows import Rows


def sample_columns(recipe: Recipe) -> list[str]:
    """The columns behind `sample_arrays`."""
    label = ["feasible", "antennas", "precoder_re", "precoder_im", "user_rates"]
    label += [best_column(recipe), *["label"] * recipe.subsets.numbered]
    true = ["true_channel_re", "true_channel_im"] * (recipe.csi_nmse_db is not None)
    return ["sample_id", *input_columns(recipe), *label, *true]


def sample_arrays(rows: "Rows") -> dict[str, NDArray[Any]]:
    """(samples, ...) arrays, padded to no more users than the recipe can draw."""
    recipe, gain = rows.recipe, rows.power / rows.noise
    users = int(recipe.user_span.high)
    channel = full = rows.channels[:, :users]
    if (observed := recipe.observed) is not None:
        channel = np.where(observed, full, 0)
    precoder = rows.precoders[:, :, : recipe.rf_chains if recipe.goal.one_receiver else users]
    arrays = {
        "sample_id": rows.sample_ids,
        "channel": channel,
        "scaled_channel": channel * np.sqrt(gain)[:, None, None],
        "users": rows.users,
        "power": rows.power,
        "noise": rows.noise,
        "min_rate": rows.min_rate[:, :users],
        "weights": rows.weights[:, :users],
        "feasible": rows.feasible,
        "antennas": rows.antennas,
        "mask": rows.masks.astype(float),
        "precoder": precoder,
        "scaled_precoder": precoder * rows.power[:, None, None] ** -0.5,
        "user_rates": rows["user_rates"][:, :users],
        "value": rows.values,
    }
    if recipe.subsets.numbered:
        arrays["label"] = rows.labels
    if observed is not None:
        arrays["observed"] = np.tile(observed, (len(rows), 1))
        arrays["full_channel"] = full
    downlink, noise = (np.abs(precoder) ** 2).sum(axis=1), rows.noise[:, None]
    if rows.csi_error is not None:
        arrays["csi_error"] = error = rows.csi_error[:, :users]
        arrays["scaled_csi_error"] = error * gain[:, None]
        arrays["true_channel"] = rows.true_channels[:, :users]
        noise = noise + error * downlink.sum(axis=1, keepdims=True)
    if has_uplink_powers(recipe):
        chosen = np.take_along_axis(full, rows.antennas[:, None], axis=2)
        arrays["uplink_power"] = uplink_powers(chosen * noise[:, :, None] ** -0.5, precoder)
        arrays["downlink_power"] = downlink
    return arrays
