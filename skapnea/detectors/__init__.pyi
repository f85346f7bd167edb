from ._adaptive_detector import AdaptiveThresholdDetector as AdaptiveThresholdDetector
from ._breathing import BreathingDetector as BreathingDetector
from ._event_kinds import type_events as type_events
from ._fusion import SensorFusion as SensorFusion
from ._ridge_detector import RidgeDetector as RidgeDetector
from ._smoother import NightSmoother as NightSmoother
from ._window_detector import WindowDetector as WindowDetector
