from ._adaptive_detector import AdaptiveThresholdDetector as AdaptiveThresholdDetector
from ._event_kinds import type_events as type_events
from ._smoother import NightSmoother as NightSmoother
from ._window_detector import WindowDetector as WindowDetector
