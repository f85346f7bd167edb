from ._apnea_ecg import fetch_apnea_ecg as fetch_apnea_ecg
from ._apnea_ecg import load_apnea_ecg_respiration as load_apnea_ecg_respiration
from ._concatenate import concatenate as concatenate
from ._dataset import Dataset as Dataset
from ._folder import load_folder as load_folder
from ._hugcdn import load_hugcdn as load_hugcdn
from ._slpdb import load_slpdb as load_slpdb
from .simulator._simulate import simulate_nights as simulate_nights
