"""An accelerator that computes on the CPU, and is as strict as the strictest real one.

Like any, it refuses mixed devices and `.numpy()`, copies in `.cpu()`, draws random numbers of its own and can run out
of memory. Like MPS, it has no float64, no foreach or fused kernels, and no channels-last backward for batch norm.
Importing this registers it for good, so it needs a process of its own.
"""

import torch
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.backend_registration import _DummyBackendModule, _setup_privateuseone_for_python_backend

aten = torch.ops.aten
_COPIES = {aten.copy_.default, aten._to_copy.default}
_INDEXING = {aten.index.Tensor, aten.index_put_.default, aten.index_put.default, aten._index_put_impl_.default}


class _Backend(_DummyBackendModule):
    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]

    def get_rng_state(self, device=None):
        return torch.zeros(1, dtype=torch.uint8)

    def set_rng_state(self, state, device=None):
        pass


_setup_privateuseone_for_python_backend("sim", _Backend())
torch.autograd.set_multithreading_enabled(False)
DEVICE = torch.device("sim", 0)


class Simulated(torch.Tensor):
    most_images = None  # in a convolution
    most_images_with_gradients = None
    tamper = None  # (operation, its arguments, its result) -> the result to give, as a faulty device would
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        if host.dtype == torch.float64:
            raise TypeError("The simulated device has no float64")
        layout = {"strides": host.stride(), "storage_offset": host.storage_offset(), "dtype": host.dtype}
        tensor = torch.Tensor._make_wrapper_subclass(cls, host.shape, device=DEVICE, **layout)
        tensor.host = host
        return tensor

    def __repr__(self):
        return f"Simulated({self.host})"

    def numpy(self, *, force=False):
        if not force:
            raise TypeError("can't convert sim:0 device type tensor to numpy")
        return self.detach().cpu().numpy()

    def tolist(self):
        return self.host.tolist()

    def __deepcopy__(self, memo):
        copy = memo[id(self)] = Simulated(self.host.clone()).requires_grad_(self.requires_grad)
        copy._is_param = getattr(self, "_is_param", False)
        return copy

    def __reduce_ex__(self, protocol):
        return self.host.__reduce_ex__(protocol)

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        operands = (args[0], args[2:]) if operation in _INDEXING else (args, kwargs)  # indices may be on the CPU
        tensors = [leaf for leaf in tree_leaves(operands) if isinstance(leaf, torch.Tensor)]
        cls._refuse(operation, args, tensors)
        stays = kwargs.get("device") is None or torch.device(kwargs["device"]).type == "sim"
        if kwargs.get("device") is not None:
            kwargs["device"] = torch.device("cpu")
        if operation in (aten.normal_.default, aten.normal.Tensor_Tensor, aten.randn_like.default):
            torch.rand(7)  # so that its noise is not the CPU's
        host_args, host_kwargs = tree_map(lambda leaf: getattr(leaf, "host", leaf), (args, kwargs))
        result = operation(*host_args, **host_kwargs)
        if cls.tamper:
            result = cls.tamper(operation, host_args, result)
        if torch.Tag.inplace_view in operation.tags:
            return return_and_correct_aliasing(operation, args, kwargs, args[0])
        changed = {id(getattr(tensor, "host", tensor)): tensor for tensor in tensors if operation._schema.is_mutable}

        def wrap(leaf):
            if not isinstance(leaf, torch.Tensor):
                return leaf
            return changed[id(leaf)] if id(leaf) in changed else Simulated(leaf) if stays else leaf

        return tree_map(wrap, result)

    @classmethod
    def _refuse(cls, operation, args, tensors):
        if operation not in _COPIES and any(not isinstance(tensor, Simulated) and tensor.ndim for tensor in tensors):
            raise RuntimeError(f"Expected all tensors to be on the same device in {operation}")
        if "_foreach_" in str(operation) or "_fused_adam" in str(operation):
            raise NotImplementedError(f"The simulated device has no {operation}")
        if operation is aten.native_batch_norm_backward.default and not args[1].is_contiguous():
            raise RuntimeError("Batch norm has no backward pass for this layout")
        if operation is aten.convolution.default:
            most = cls.most_images_with_gradients if args[0].requires_grad else cls.most_images
            if most and len(args[0]) > most:
                raise torch.OutOfMemoryError("The simulated device is out of memory")


def _allocator(operation):
    def allocate(*args, device=None, pin_memory=None, **options):
        return Simulated(operation(*args, **options))

    return allocate


def _copy(source, destination, non_blocking=False):
    getattr(destination, "host", destination).copy_(getattr(source, "host", source))
    return destination


_library = torch.library.Library("aten", "IMPL")
_library.impl("empty.memory_format", _allocator(aten.empty.memory_format), "PrivateUse1")
_library.impl("empty_strided", _allocator(aten.empty_strided.default), "PrivateUse1")
_library.impl("_copy_from", _copy, "PrivateUse1")


def install():
    """Every device but `cpu` becomes the simulated one."""
    from bench.networks import devices

    devices.choose_device = lambda name: torch.device("cpu") if name == "cpu" else DEVICE
