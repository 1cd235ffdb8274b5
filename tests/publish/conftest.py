from types import SimpleNamespace

import pytest

import jaspd
from jaspd.publish import merge
from tests.publish.kinds import KINDS, dataset_of


@pytest.fixture(scope="session", params=KINDS)
def published(request, stored, tmp_path_factory):
    """Each kind of dataset, published in several shards of several row groups."""
    folder = tmp_path_factory.mktemp("published")
    source = dataset_of(request.param, stored, folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(merge, "SHARD_BYTES", 80_000)
        patch.setattr(merge, "ROW_GROUP_BYTES", 30_000)
        jaspd.publish_dataset(
            source, folder / "out", license="CC-BY-4.0", creators=["Family, Given"]
        )
    return SimpleNamespace(kind=request.param, source=source, out=folder / "out")
