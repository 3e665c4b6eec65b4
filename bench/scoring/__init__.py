"""The parts of bench/scorecard.py."""
