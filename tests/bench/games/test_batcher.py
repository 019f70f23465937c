import pytest
import torch

from bench.games.batcher import Batcher


def failing(error, when):
    def network(batch):
        if when(batch):
            raise error
        return list(batch)

    return network


@pytest.mark.parametrize(
    "error",
    [
        torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB"),
        RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`"),
        RuntimeError("cuDNN error: CUDNN_STATUS_NOT_SUPPORTED"),
        RuntimeError("GET was unable to find an engine to execute this computation"),
        RuntimeError("Expected canUse32BitIndexMath(input) && canUse32BitIndexMath(output) to be true, but got false."),
        RuntimeError("Invalid buffer size: 18.00 GiB"),
        NotImplementedError("Output channels > 65536 not supported at the MPS device."),
        MemoryError(),
    ],
    ids=lambda error: str(error)[:30],
)
def test_a_batch_that_is_too_large_is_halved_however_that_is_said(error, messages):
    batcher = Batcher(64)
    batches = batcher.map(failing(error, lambda batch: len(batch) > 20), range(70))
    assert [item for batch in batches for item in batch] == list(range(70))
    assert batcher.size == 16
    assert str(error)[:30] in messages.text


def test_an_error_that_one_item_causes_is_raised_and_shrinks_nothing(messages):
    batcher = Batcher(64)
    with pytest.raises(RuntimeError, match="item 37"):
        batcher.map(failing(RuntimeError("item 37"), lambda batch: 37 in batch), range(70))
    assert (batcher.size, batcher.halvings, messages.text) == (64, 0, "")
