from ._amplitude import BreathingAmplitude as BreathingAmplitude
from ._band_ratio import HRVBandRatio as HRVBandRatio
from ._entropy import WaveletEntropy as WaveletEntropy
from ._haar import HaarEnergyPCA as HaarEnergyPCA
from ._rhythm import RhythmFeatures as RhythmFeatures
from ._scht import SCHTFeatures as SCHTFeatures
from ._sswt import RidgeAnalysis as RidgeAnalysis
from ._sswt import SSWTRidge as SSWTRidge
