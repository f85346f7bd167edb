"""Estimators on nights, and the step from minutes to the night."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
