"""Keep small matrix work off the other cores, where its threads would spin on afterwards, against the network's."""

from functools import partial

import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, and the controller knows only those that are loaded
from threadpoolctl import ThreadpoolController

# The controller is made now, so that no sample's time includes its search for libraries.
one_blas_thread = partial(ThreadpoolController().limit, limits=1, user_api="blas")
