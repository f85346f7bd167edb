"""The papers' transforms: synchrosqueezing and ridges, SCHT, Haar, entropy and band ratios."""
