"""Problems with products: local optima by an interior-point method, and linear approximations for sub-MIPs."""
