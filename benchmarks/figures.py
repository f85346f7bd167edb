"""The picture in the README: a simulated night, as screening shows it."""

from pathlib import Path

from matplotlib.figure import Figure

from skapnea import screen
from skapnea.datasets import simulate_nights
from skapnea.plotting import plot_night


def main():
    night = simulate_nights(1, ahi=24, channels="spo2", random_state=3).X.recordings[0]
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    top = plot_night(screen(night, "rhythm"), ax=figure.add_subplot())[0]
    top.set_title(f"SIMULATED. {top.get_title('left')}", loc="left", fontsize="medium")
    figure.align_ylabels()
    figure.savefig(Path(__file__).parents[1] / "docs" / "night.png", dpi=110)


if __name__ == "__main__":
    main()
