from ._competitive import CompetitiveNetwork as CompetitiveNetwork
from ._threshold import ThresholdClassifier as ThresholdClassifier
