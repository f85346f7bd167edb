"""The depth of breathing, its episodes, and oximetry."""
