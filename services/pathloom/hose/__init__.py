"""Internal: hose-model design and VPN admission."""
