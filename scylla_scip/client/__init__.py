"""What the plugin and `find` share: the user's settings, the loading of kernels, and the set-up of a search."""
