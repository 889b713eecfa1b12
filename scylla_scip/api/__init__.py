"""The ways in beside the plugin. The package itself exports what is public here."""
