"""Environments in processes of their own, which play while the learner trains."""
