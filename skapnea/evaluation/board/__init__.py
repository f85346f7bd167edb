"""The leaderboard, and its printed and stored forms."""
