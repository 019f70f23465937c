"""The one way in which a library is patched. It serves where the library has no extension point:

- torchvision takes published weights only from their address.
- torchvision and timm put a file into today's form only inside the call that also loads it, strictly.
- NumPy does not tell when a generator is made with no seed.
"""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def swapped(owner: object, name: str, stand_in: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, stand_in)
    try:
        yield
    finally:
        setattr(owner, name, original)
