"""Cell-free massive MIMO: what rate does each user get, with which processing, at what cost?

Only the names in `__all__` are public. Each is imported when first used, so that importing the package is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
