from ._jitter import BeatJitter as BeatJitter
from ._rebalance import Rebalancer as Rebalancer
