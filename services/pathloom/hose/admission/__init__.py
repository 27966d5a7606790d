"""Sells the bandwidth of an installed hose design to VPNs, and remembers what is sold."""
