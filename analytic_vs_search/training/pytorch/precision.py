"""Running a model in the precision of its weights, which a finite difference needs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from operator import attrgetter
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from analytic_vs_search.training.pytorch.batches import map_tensors

_HALVES = (torch.float16, torch.bfloat16)
_KERNELS = ("cuda.matmul", "cudnn.conv", "cudnn.rnn", "mkldnn.matmul", "mkldnn.conv", "mkldnn.rnn")


class Precision(TorchFunctionMode):
    """It sees each operation, so it can turn off an autocast that `forward` itself enters."""

    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        weights = [weight for weight in model.parameters() if weight.is_floating_point()]
        self._types = {weight.dtype for weight in weights}
        self._device = weights[0].device.type
        self._half = next((kind for kind in _HALVES if kind in self._types), None)
        self.is_coarse = self._half is not None
        """Whether a weight or a result has had only 16 bits."""

    def cast(self, batch: Any) -> Any:
        """Trainers give a model that is all of one unusual type its inputs in that type."""
        if len(self._types) > 1 or torch.float32 in self._types:
            return batch
        (kind,) = self._types
        return map_tensors(lambda t: t.to(kind) if t.dtype == torch.float32 else t, batch)

    def applied(self) -> Any:
        """A context manager. Weights of 16 bits beside others need autocast to work at all."""
        if self._half is None:
            return self
        return torch.autocast(self._device, self._half, len(self._types) > 1, cache_enabled=False)

    def __torch_function__(
        self, function: Any, types: Any, arguments: Any = (), keywords: Any = None
    ) -> Any:
        with torch._C._DisableAutocast():
            result = function(*arguments, **keywords or {})
        if type(result) is Tensor and result.dtype in _HALVES:
            self.is_coarse = True
        return result


@contextmanager
def plain_kernels() -> Iterator[None]:
    """Without TF32 and the like, which round the inputs of a product to 10 bits or fewer, and
    without compiled code, which would compile again."""
    with ExitStack() as stack:
        if hasattr(torch.compiler, "set_stance"):
            stack.enter_context(torch.compiler.set_stance("force_eager"))
        if hasattr(torch.backends, "fp32_precision"):
            for kernel in attrgetter(*_KERNELS)(torch.backends):
                if (setting := kernel.fp32_precision) not in ("ieee", "none"):
                    stack.callback(_set_back, kernel, setting)
                    kernel.fp32_precision = "ieee"
        else:  # Before PyTorch 2.9.
            stack.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            stack.callback(
                setattr, torch.backends.cudnn, "allow_tf32", torch.backends.cudnn.allow_tf32
            )
            torch.set_float32_matmul_precision("highest")
            torch.backends.cudnn.allow_tf32 = False
        yield


def _set_back(kernel: Any, setting: str) -> None:
    """A setting that was inherited from the backend's must be inherited again."""
    kernel.fp32_precision = "none"
    if kernel.fp32_precision != setting:
        kernel.fp32_precision = setting
