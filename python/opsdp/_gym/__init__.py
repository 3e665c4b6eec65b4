"""Gymnasium's environments and spaces, as C sees them."""
