"""What a run takes over from the dataset that it resumes, and what it may not change."""

from jaspd.errors import InputError
from jaspd.recipe.formats import FORMATS, in_format
from jaspd.recipe.keys import FORMER_DEFAULTS, Recipe
from jaspd.selection.proof import AUTO_GAP
from jaspd.store.io.storage import Storage
from jaspd.store.manifest import Manifest
from jaspd.store.shards import read_footer


def resumed_manifest(storage: Storage, manifest: Manifest, recipe: Recipe) -> Manifest:
    """A stored manifest, for a run of `recipe`.

    The dataset keeps its format. It also decides each key whose default has changed, unless the
    user gave that key, so that the command which began it goes on working.
    """
    stored = manifest.recipe
    unstated = FORMER_DEFAULTS.keys() - recipe.model_fields_set
    recipe = recipe.model_copy(update={key: getattr(stored, key) for key in unstated})
    had, wants = stored.identity(), recipe.identity()
    if had["solver"] == wants["solver"] and had["solver_sha256"] != wants["solver_sha256"]:
        raise InputError(
            f"the source of the solver {wants['solver']} has changed since it labelled {storage}. "
            "Put the original back to resume, or choose another `out=`."
        )
    had["prove"], wants["prove"] = stored.prove or 0, recipe.prove or 0
    if recipe.shard_rows is not None:
        had["shard_rows"], wants["shard_rows"] = stored.shard_rows, recipe.shard_rows
    # `samples` can be lowered again, as long as no stored row is dropped.
    if recipe.samples < (reached := max((shard.stop for shard in manifest.shards), default=0)):
        had["samples"], wants["samples"] = f"{reached} already", recipe.samples
    if changes := [
        f"{key} is {had[key]}, not {wants[key]}" for key in had if had[key] != wants[key]
    ]:
        raise InputError(
            f"{storage} holds a dataset whose {'; '.join(changes)}. A dataset can only be resumed "
            "or given more samples: choose another `out=`."
        )
    recipe = recipe.replace(shard_rows=stored.shard_rows)
    manifest.recipe = in_format(recipe, manifest.format_version)
    manifest.complete &= manifest.counts["samples"] == recipe.samples
    manifest.complete &= recipe.audit_pairs in (None, 0, stored.audit_pairs)
    return manifest


def recipe_of_shard(recipe: Recipe, content: bytes) -> Recipe:
    """For a dataset that has lost its manifest: `recipe`, with what one of its files tells.

    A footer has the format and a hash. So an unstated `prove` is found among the values that a
    release has chosen unasked. If the file is another dataset's, `recipe` comes back as it was.
    """
    footer = read_footer(content) or {}
    if footer.get("format_version") not in FORMATS:
        return recipe
    stated = "prove" in recipe.model_fields_set
    for prove in [recipe.prove] if stated else [recipe.prove, None, AUTO_GAP]:
        candidate = in_format(recipe.model_copy(update={"prove": prove}), footer["format_version"])
        if candidate.digest() == footer.get("recipe_hash"):
            return candidate
    return recipe
