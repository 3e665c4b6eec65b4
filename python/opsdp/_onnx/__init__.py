"""A policy as an ONNX model. It mirrors the policy file, which docs/formats.md describes."""
