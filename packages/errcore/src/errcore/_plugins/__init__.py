"""The plugin manager: what is registered, in what order, and how a failing plugin is contained."""
