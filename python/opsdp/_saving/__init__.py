"""What is kept on disk: policies, agents, checkpoints and pickles."""
