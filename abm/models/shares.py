"""A share of counts, for every model's tables."""

import numpy as np


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Missing where there is nobody."""
    return np.divide(part, whole, out=np.full(np.shape(whole), np.nan), where=whole > 0)
